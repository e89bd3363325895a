//! `--pcap`: each packet once, as its sender sent it, with its CRC and the time of its last bit.

use std::io;
use std::time::Duration;

use bitmote_emulator::tooling::AirFormat;
use bitmote_emulator::{Event, EventKind, MoteView, Network, TICKS_PER_SECOND, Tick};
use bitmote_formats::Supervisor;
use bitmote_formats::files::Writer;
use bitmote_scenario::PerMote;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};
use pcap_file::{DataLink, Endianness};

use super::Recorder;

pub(super) struct Capture {
    out: PcapWriter<Writer>,
    /// For each mote, whether its packets are of the file's link type.
    is_captured: PerMote<bool>,
}

impl Capture {
    /// TinyOS's own formats have no link type. A file has one, and IEEE 802.15.4 comes first.
    pub fn new(out: Writer, network: &Network, supervisor: &Supervisor) -> io::Result<Self> {
        let is_standard =
            |mote: MoteView| mote.firmware().design().air_format() == Some(AirFormat::Ieee802154);
        let has_standard = network.motes().any(is_standard);
        if has_standard
            && network.motes().any(|mote| mote.firmware().design().radio().is_some() && !is_standard(mote))
        {
            supervisor.warn(
                "--pcap: a capture holds one kind of packet, so only the IEEE 802.15.4 motes' are in it; --pcapng holds all",
            );
        }
        let datalink = if has_standard { DataLink::IEEE802_15_4 } else { DataLink::USER0 };
        let header = PcapHeader { datalink, endianness: Endianness::Little, ..PcapHeader::default() };
        let out = PcapWriter::with_header(out, header).map_err(io::Error::other)?;
        Ok(Self { out, is_captured: PerMote::of(network, |mote| is_standard(mote) == has_standard) })
    }
}

impl Recorder for Capture {
    fn take(&mut self, event: &Event) -> io::Result<()> {
        let (EventKind::PacketSent { bytes, crc, .. } | EventKind::AckSent { bytes, crc, .. }) = &event.kind
        else {
            return Ok(());
        };
        if !self.is_captured[event.mote] {
            return Ok(());
        }
        let frame = [&bytes[..], &crc.to_le_bytes()].concat();
        let time = Duration::from_micros(event.tick.0 / (TICKS_PER_SECOND / 1_000_000));
        let packet = PcapPacket::new(time, frame.len() as u32, frame).map_err(io::Error::other)?;
        self.out.write_packet(&packet).map(drop).map_err(io::Error::other)
    }

    fn finish(&mut self, _: Tick) -> io::Result<()> {
        self.out.flush().map_err(io::Error::other)
    }
}
