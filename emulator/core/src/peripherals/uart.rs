//! The UART of the ATmega103 and the asynchronous USART of the later chips, bit by bit.

use bitmote_snapshot::{peripherals as stored, store_struct};

use super::Misuse;
use super::prescaler::MAX_DIVISION;
use crate::Cycle;
use crate::chip::{UartRegister, UartSpec};

const RXC: u8 = 0x80;
const TXC: u8 = 0x40;
const UDRE: u8 = 0x20;
const FE: u8 = 0x10;
const DOR: u8 = 0x08;
const UPE: u8 = 0x04;
const U2X: u8 = 0x02;
const MPCM: u8 = 0x01;

const RXEN: u8 = 0x10;
const TXEN: u8 = 0x08;
const NINE_BITS: u8 = 0x04;
const RXB8: u8 = 0x02;
const TXB8: u8 = 0x01;

pub(super) const UMSEL: u8 = 0xC0;
const PARITY: u8 = 0x20;
const ODD_PARITY: u8 = 0x10;
const TWO_STOP_BITS: u8 = 0x08;
const EIGHT_BITS: u8 = 0x06;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Received {
    data: u16,
    errors: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Uart {
    /// TXC, U2X and MPCM, and the older UART's overrun flag.
    status: u8,
    control: u8,
    format: u8,
    divisor: u16,

    to_send: Option<u16>,
    sending: u8,
    /// The bits still to go, lowest first, below a marker bit.
    frame_out: u16,
    pub output: bool,
    next_bit: Cycle,

    /// A USART holds two frames, and a third in its shift register. The UART holds one.
    queue: [Received; 3],
    queued: u8,
    has_hidden_overrun: bool,
    frame_in: u16,
    bits_in: u8,
    /// The samples of this bit so far, below a marker bit.
    votes: u8,
    next_sample: Cycle,
    /// Whether the USART has lost a frame since the last that it received.
    has_lost_frame: bool,
    /// When the baud rate generator was last loaded. The bit clock counts from then.
    clock_began: Cycle,
    /// The system clock's division.
    pub(super) division: u8,
}

impl Uart {
    const RESET: Self = Self {
        status: 0,
        control: 0,
        format: EIGHT_BITS,
        divisor: 0,
        to_send: None,
        sending: 0,
        frame_out: 0,
        output: true,
        next_bit: Cycle::NEVER,
        queue: [Received { data: 0, errors: 0 }; 3],
        queued: 0,
        has_hidden_overrun: false,
        frame_in: 0,
        bits_in: 0,
        votes: 1,
        next_sample: Cycle::NEVER,
        has_lost_frame: false,
        clock_began: Cycle(0),
        division: 0,
    };

    /// The ATmega103's RXB8 starts as one (page 67).
    pub fn new(is_usart: bool, at: Cycle) -> Self {
        let mut uart = Self { clock_began: at, ..Self::RESET };
        uart.queue[0].data = if is_usart { 0 } else { 0x100 };
        uart
    }

    /// Turning the transmitter off takes effect once it has sent all that it holds.
    pub fn drives_pin(&self) -> bool {
        self.control & TXEN != 0 || self.is_sending()
    }

    pub fn is_sending(&self) -> bool {
        self.next_bit != Cycle::NEVER
    }

    /// Whether a frame has been lost since the last that was read.
    pub fn is_overrun(&self) -> bool {
        self.has_hidden_overrun || self.has_lost_frame || self.queued == 3 && self.queue[2].errors & DOR != 0
    }

    pub fn is_listening(&self) -> bool {
        self.control & RXEN != 0
    }

    /// The interrupt requests, from bit 0: receive complete, data register empty and transmit complete.
    #[inline]
    pub fn requests(&self) -> u8 {
        let raised = self.flags() & self.control;
        u8::from(raised & RXC != 0) | u8::from(raised & UDRE != 0) << 1 | u8::from(raised & TXC != 0) << 2
    }

    pub fn acknowledge_transmit_complete(&mut self) {
        self.status &= !TXC;
    }

    pub fn next_event(&self) -> Cycle {
        self.next_bit.min(self.next_sample)
    }

    pub fn delay(&mut self, cycles: u64) {
        self.clock_began += cycles;
        self.next_bit += cycles;
        self.next_sample += cycles;
    }

    fn flags(&self) -> u8 {
        let received = if self.queued > 0 { RXC | self.queue[0].errors } else { 0 };
        self.status | received | if self.to_send.is_none() { UDRE } else { 0 }
    }

    pub fn read(&mut self, register: UartRegister) -> u8 {
        match register {
            UartRegister::Status => self.flags(),
            UartRegister::Control => self.control | if self.queue[0].data > 0xFF { RXB8 } else { 0 },
            UartRegister::Format => self.format,
            UartRegister::BaudLow => self.divisor as u8,
            UartRegister::BaudHigh => (self.divisor >> 8) as u8,
            UartRegister::Data => {
                let data = self.queue[0].data as u8;
                if self.queued > 1 {
                    self.queue.rotate_left(1);
                }
                self.queued = self.queued.saturating_sub(1);
                // The UART shows an overrun only once the frame before it has been read.
                if std::mem::take(&mut self.has_hidden_overrun) {
                    self.status |= DOR;
                }
                data
            }
        }
    }

    pub fn write(&mut self, spec: &UartSpec, register: UartRegister, byte: u8, at: Cycle) {
        match register {
            UartRegister::Status => {
                self.status = self.status & (FE | DOR | TXC & !byte) | byte & (U2X | MPCM)
            }
            UartRegister::Control => {
                self.control = byte;
                if !self.is_listening() {
                    self.next_sample = Cycle::NEVER;
                    self.queued = if spec.is_usart { 0 } else { self.queued };
                    self.has_lost_frame = false;
                }
            }
            UartRegister::Format => self.format = byte,
            // ATmega128, page 172: this write reloads the generator.
            UartRegister::BaudLow => {
                (self.divisor, self.clock_began) = (self.divisor & 0xFF00 | u16::from(byte), at)
            }
            UartRegister::BaudHigh => self.divisor = self.divisor & 0x00FF | u16::from(byte) << 8,
            // A USART ignores a write while its buffer is full.
            UartRegister::Data if spec.is_usart && self.to_send.is_some() => {}
            UartRegister::Data => self.to_send = Some(u16::from(self.control & TXB8) << 8 | u16::from(byte)),
        }
        // The start bit waits for the next bit clock (ATmega103, page 63; ATmega128, page 171).
        if self.control & TXEN != 0 && !self.is_sending() {
            self.load_frame(self.next_bit_clock(at));
        }
    }

    /// ATmega128, pages 174, 187, 190 and 191.
    pub fn misuse(&self, spec: &UartSpec, register: UartRegister, byte: u8) -> Option<Misuse> {
        let is_reserved_format = self.format & (PARITY | ODD_PARITY) == ODD_PARITY
            || self.control & NINE_BITS != 0 && self.format & EIGHT_BITS != EIGHT_BITS;
        let setting = match register {
            UartRegister::Data if spec.is_usart && self.to_send.is_some() => {
                return Some(Misuse::UsartBufferFull);
            }
            UartRegister::Data => return is_reserved_format.then_some(Misuse::ReservedUsartFormat),
            UartRegister::Status | UartRegister::Control => return None,
            UartRegister::Format => self.format,
            UartRegister::BaudLow => self.divisor as u8,
            UartRegister::BaudHigh => (self.divisor >> 8) as u8,
        };
        (self.is_sending() && byte != setting).then_some(Misuse::UartChangedWhileSending)
    }

    fn next_bit_clock(&self, after: Cycle) -> Cycle {
        after + (self.bit_cycles() - (after - self.clock_began) % self.bit_cycles())
    }

    pub fn sense_falling_edge(&mut self, at: Cycle) {
        if self.next_sample == Cycle::NEVER {
            (self.frame_in, self.bits_in, self.votes) = (0, 0, 1);
            self.next_sample = at + (self.bit_cycles() / 2 - self.sample_cycles());
        }
    }

    /// Does what is due at `at`, given the receive pin's level. Returns a byte that has now been sent.
    pub fn run(&mut self, spec: &UartSpec, input: impl FnOnce() -> bool, at: Cycle) -> Option<u8> {
        if self.next_sample <= at {
            self.sample(spec, input(), at);
        }
        if self.next_bit > at {
            return None;
        }
        let sent = (self.frame_out <= 1).then_some(self.sending);
        if sent.is_some() {
            self.next_bit = Cycle::NEVER;
            self.load_frame(at);
        }
        if self.is_sending() {
            self.output = self.frame_out & 1 != 0;
            self.frame_out >>= 1;
            self.next_bit = at + self.bit_cycles();
        } else {
            self.status |= TXC;
        }
        sent
    }

    /// Moves any data from the buffer to the shift register, to go out from `starts` on.
    fn load_frame(&mut self, starts: Cycle) {
        let Some(data) = self.to_send.take() else { return };
        let data = data & ((1 << self.data_bits()) - 1);
        let parity = if self.format & PARITY != 0 { self.parity_of(data) << self.data_bits() } else { 0 };
        let stop_bits_and_marker = if self.format & TWO_STOP_BITS != 0 { 0b111 } else { 0b11 };
        self.frame_out = (data | parity | stop_bits_and_marker << self.bits_before_stop()) << 1;
        self.sending = data as u8;
        self.next_bit = starts;
    }

    /// A bit is the majority of its three middle samples. A start bit that is high was noise.
    fn sample(&mut self, spec: &UartSpec, level: bool, at: Cycle) {
        self.votes = self.votes << 1 | u8::from(level);
        if self.votes < 0b1000 {
            self.next_sample = at + self.sample_cycles();
            return;
        }
        let level = (std::mem::replace(&mut self.votes, 1) & 0b111).count_ones() >= 2;
        self.next_sample = Cycle::NEVER;
        if self.bits_in > self.bits_before_stop() {
            self.end_frame(spec, level);
        } else if self.bits_in > 0 || !level {
            self.free_shift_register();
            self.frame_in |= u16::from(level) << self.bits_in;
            self.bits_in += 1;
            self.next_sample = at + (self.bit_cycles() - 2 * self.sample_cycles());
        }
    }

    /// ATmega128, page 181: a start bit destroys a frame that waits in the shift register.
    fn free_shift_register(&mut self) {
        if self.queued == 3 {
            (self.queued, self.has_lost_frame) = (2, true);
        }
    }

    fn end_frame(&mut self, spec: &UartSpec, stop_bit: bool) {
        let data = self.frame_in >> 1 & ((1 << self.data_bits()) - 1);
        let is_address = if self.data_bits() == 9 { data > 0xFF } else { stop_bit };
        if self.status & MPCM != 0 && !is_address {
            return;
        }
        let parity_bit = self.frame_in >> (1 + self.data_bits()) & 1;
        let has_bad_parity = self.format & PARITY != 0 && parity_bit != self.parity_of(data);
        let errors = if stop_bit { 0 } else { FE } | if has_bad_parity { UPE } else { 0 };
        if !spec.is_usart && self.queued > 0 {
            self.has_hidden_overrun = true;
            return;
        }
        // A restored frame may be past its start bit.
        self.free_shift_register();
        let errors = errors | if std::mem::take(&mut self.has_lost_frame) { DOR } else { 0 };
        self.queue[usize::from(self.queued)] = Received { data, errors };
        self.queued += 1;
        self.status &= !(FE | DOR);
    }

    fn sample_cycles(&self) -> u64 {
        (u64::from(self.divisor) + 1) << self.division
    }

    fn bit_cycles(&self) -> u64 {
        self.sample_cycles() * if self.status & U2X != 0 { 8 } else { 16 }
    }

    fn data_bits(&self) -> u8 {
        if self.control & NINE_BITS != 0 { 9 } else { 5 + (self.format >> 1 & 3) }
    }

    fn bits_before_stop(&self) -> u8 {
        self.data_bits() + u8::from(self.format & PARITY != 0)
    }

    fn parity_of(&self, data: u16) -> u16 {
        (data.count_ones() as u16 + u16::from(self.format & ODD_PARITY != 0)) & 1
    }
}

store_struct!(Uart as stored::Uart {
    status, control, format, divisor, to_send, sending, frame_out, output, next_bit, queue, queued,
    has_hidden_overrun, frame_in, bits_in, votes, next_sample, has_lost_frame, clock_began, division,
} check |uart| uart.division <= MAX_DIVISION && uart.queued <= 3 && uart.bits_in <= 11);

store_struct!(Received as stored::Received { data, errors });
