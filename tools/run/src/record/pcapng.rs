//! `--pcapng`: all that any radio sent. Each mote is an interface named `mote ID`, so every frame has its sender.

use std::io::{self, Write};
use std::time::Duration;

use bitmote_emulator::tooling::AirFormat;
use bitmote_emulator::{BoardDesign, Event, EventKind, MoteId, Network, TICKS_PER_SECOND, Tick};
use bitmote_formats::files::Writer;
use bitmote_scenario::PerMote;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::section_header::{SectionHeaderBlock, SectionHeaderOption};
use pcap_file::{DataLink, Endianness};

use super::Recorder;

/// TinyOS's messages on MICA and MICA2, with their CRC, have the link type that they have in `--pcap`.
const MESSAGES: DataLink = DataLink::USER0;
/// The bytes on the air of a transmission that held no known packet.
const UNKNOWN_FRAMES: DataLink = DataLink::USER1;
const NANOSECONDS_PER_TICK: u64 = 1_000_000_000 / TICKS_PER_SECOND;

pub(super) struct Capture {
    out: PcapNgWriter<Writer>,
    senders: PerMote<Sender>,
}

struct Sender {
    board: BoardDesign,
    packet_interface: u32,
    /// An interface has one link type, so a mote gets a second with its first unknown frame.
    unknown_interface: Option<u32>,
    /// Whether the transmission under way has held a packet.
    has_sent_packet: bool,
}

impl Capture {
    pub fn new(out: Writer, network: &Network) -> io::Result<Self> {
        let options = vec![SectionHeaderOption::UserApplication("bitmote".into())];
        let section = SectionHeaderBlock { endianness: Endianness::Little, options, ..Default::default() };
        let mut out = PcapNgWriter::with_section_header(out, section).map_err(io::Error::other)?;
        let mut senders = PerMote::of(network, |mote| Sender {
            board: mote.firmware().design(),
            packet_interface: 0,
            unknown_interface: None,
            has_sent_packet: false,
        });
        for (id, sender) in senders.iter_mut() {
            let is_standard = sender.board.air_format() == Some(AirFormat::Ieee802154);
            let link_type = if is_standard { DataLink::IEEE802_15_4 } else { MESSAGES };
            sender.packet_interface = add_interface(&mut out, id, sender.board, link_type)?;
        }
        Ok(Self { out, senders })
    }
}

fn add_interface(
    out: &mut PcapNgWriter<Writer>,
    id: MoteId,
    board: BoardDesign,
    linktype: DataLink,
) -> io::Result<u32> {
    let options = vec![
        InterfaceDescriptionOption::IfName(format!("mote {id}").into()),
        InterfaceDescriptionOption::IfDescription(format!("mote {id} ({})", board.name()).into()),
        InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO),
    ];
    out.write_pcapng_block(InterfaceDescriptionBlock { linktype, snaplen: 0, options })
        .map_err(io::Error::other)?;
    Ok(out.interfaces().len() as u32 - 1)
}

impl Recorder for Capture {
    fn take(&mut self, event: &Event) -> io::Result<()> {
        let (interface_id, data) = match &event.kind {
            EventKind::PacketSent { bytes, crc, .. } | EventKind::AckSent { bytes, crc, .. } => {
                let sender = &mut self.senders[event.mote];
                sender.has_sent_packet = true;
                (sender.packet_interface, [&bytes[..], &crc.to_le_bytes()].concat())
            }
            EventKind::Frame { bytes, .. } => {
                let sender = &mut self.senders[event.mote];
                if std::mem::take(&mut sender.has_sent_packet) {
                    return Ok(());
                }
                let interface = match sender.unknown_interface {
                    Some(known) => known,
                    None => add_interface(&mut self.out, event.mote, sender.board, UNKNOWN_FRAMES)?,
                };
                (*sender.unknown_interface.insert(interface), bytes.clone())
            }
            _ => return Ok(()),
        };
        let timestamp = Duration::from_nanos(event.tick.0.saturating_mul(NANOSECONDS_PER_TICK));
        let (original_len, data) = (data.len() as u32, data.into());
        let block = EnhancedPacketBlock { interface_id, timestamp, original_len, data, options: Vec::new() };
        self.out.write_pcapng_block(block).map(drop).map_err(io::Error::other)
    }

    fn finish(&mut self, _: Tick) -> io::Result<()> {
        self.out.get_mut().flush()
    }
}
