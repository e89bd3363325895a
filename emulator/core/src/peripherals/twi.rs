//! The two-wire interface as a master, bit by bit on two open-drain pins. No board has a second
//! master, so it is never addressed as a slave.

use bitmote_snapshot::{peripherals as stored, store_enum, store_struct};

use super::Misuse;
use super::prescaler::MAX_DIVISION;
use crate::Cycle;
use crate::chip::TwiRegister;

const TWINT: u8 = 0x80;
const TWEA: u8 = 0x40;
const TWSTA: u8 = 0x20;
const TWSTO: u8 = 0x10;
const TWWC: u8 = 0x08;
const TWEN: u8 = 0x04;
const TWIE: u8 = 0x01;
const LEAST_MASTER_BIT_RATE: u8 = 10;

/// "Status Codes for Master Transmitter Mode", and for Master Receiver Mode. A NOT ACK adds 8.
const STARTED: u8 = 0x08;
const RESTARTED: u8 = 0x10;
const WRITE_ADDRESS_SENT: u8 = 0x18;
const DATA_SENT: u8 = 0x28;
const ARBITRATION_LOST: u8 = 0x38;
const READ_ADDRESS_SENT: u8 = 0x40;
const DATA_RECEIVED: u8 = 0x50;
const NOT_ACKNOWLEDGED: u8 = 0x08;
const NO_STATUS: u8 = 0xF8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Job {
    Start,
    Stop,
    /// A byte is sent or received. The value is the status that follows if it is acknowledged.
    Byte(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Twi {
    bit_rate: u8,
    prescaler: u8,
    own_address: u8,
    data: u8,
    control: u8,
    status: u8,
    owns_bus: bool,
    job: Job,
    /// Half periods of SCL done in this job.
    step: u8,
    pub next_step: Cycle,
    pub pulls_clock: bool,
    pub pulls_data: bool,
    /// The system clock's division.
    pub(super) division: u8,
}

impl Default for Twi {
    fn default() -> Self {
        Self {
            bit_rate: 0,
            prescaler: 0,
            own_address: 0xFE,
            data: 0xFF,
            control: 0,
            status: NO_STATUS,
            owns_bus: false,
            job: Job::Stop,
            step: 0,
            next_step: Cycle::NEVER,
            pulls_clock: false,
            pulls_data: false,
            division: 0,
        }
    }
}

impl Twi {
    #[inline]
    pub fn is_enabled(&self) -> bool {
        self.control & TWEN != 0
    }

    /// TWINT is not cleared by serving it.
    pub fn requests_interrupt(&self) -> bool {
        self.control & (TWINT | TWIE) == TWINT | TWIE
    }

    pub fn read(&self, register: TwiRegister) -> u8 {
        match register {
            TwiRegister::BitRate => self.bit_rate,
            TwiRegister::Status => {
                self.prescaler | if self.control & TWINT != 0 { self.status } else { NO_STATUS }
            }
            TwiRegister::Address => self.own_address,
            TwiRegister::Data => self.data,
            TwiRegister::Control => self.control,
        }
    }

    /// Page 202.
    pub fn misuse(&self, register: TwiRegister, byte: u8) -> Option<Misuse> {
        let starts = register == TwiRegister::Control && byte & (TWSTA | TWEN) == TWSTA | TWEN;
        (starts && self.bit_rate < LEAST_MASTER_BIT_RATE).then_some(Misuse::TwiTooFast)
    }

    pub fn write(&mut self, register: TwiRegister, byte: u8, at: Cycle) {
        match register {
            TwiRegister::BitRate => self.bit_rate = byte,
            TwiRegister::Status => self.prescaler = byte,
            TwiRegister::Address => self.own_address = byte,
            TwiRegister::Data if self.control & TWINT == 0 => self.control |= TWWC,
            TwiRegister::Data => (self.data, self.control) = (byte, self.control & !TWWC),
            TwiRegister::Control => {
                self.control = byte & !TWINT | self.control & (TWWC | TWINT & !byte);
                if !self.is_enabled() {
                    self.release_bus();
                } else if self.control & TWINT == 0 && self.next_step == Cycle::NEVER {
                    self.begin(at);
                }
            }
        }
    }

    fn release_bus(&mut self) {
        (self.owns_bus, self.pulls_clock, self.pulls_data, self.next_step) =
            (false, false, false, Cycle::NEVER);
    }

    fn begin(&mut self, at: Cycle) {
        if !self.owns_bus {
            self.control &= !TWSTO;
        }
        self.job = match self.status {
            _ if self.control & TWSTO != 0 => Job::Stop,
            _ if self.control & TWSTA != 0 => Job::Start,
            _ if !self.owns_bus => return,
            STARTED | RESTARTED => {
                Job::Byte([WRITE_ADDRESS_SENT, READ_ADDRESS_SENT][usize::from(self.data & 1)])
            }
            ..READ_ADDRESS_SENT => Job::Byte(DATA_SENT),
            _ => Job::Byte(DATA_RECEIVED),
        };
        self.step = 0;
        self.next_step = at + self.half_period();
        self.set_up_data();
    }

    /// SDA changes while SCL is low.
    fn set_up_data(&mut self) {
        let is_acknowledgement = self.step == 16;
        self.pulls_data = match self.job {
            Job::Start => false,
            Job::Stop => true,
            Job::Byte(DATA_RECEIVED) => is_acknowledgement && self.control & TWEA != 0,
            Job::Byte(_) => !is_acknowledgement && self.data & 0x80 == 0,
        };
    }

    /// Ends a half period, given the levels of SCL and SDA.
    pub fn run(&mut self, clock: bool, data: bool, at: Cycle) {
        self.next_step = at + self.half_period();
        // A slave stretches the clock by holding it low, and a START waits for a free bus.
        if self.step % 2 == 1 && (!clock || self.job == Job::Start && !data) {
            return;
        }
        self.step += 1;
        match (self.job, self.step) {
            (Job::Start, 2) => self.pulls_data = true,
            (Job::Start, 3) => {
                let status = if std::mem::replace(&mut self.owns_bus, true) { RESTARTED } else { STARTED };
                self.finish(status);
            }
            (Job::Stop, 2) => {
                self.release_bus();
                self.begin(at);
            }
            (_, step) if step % 2 == 1 => self.pulls_clock = false,
            (Job::Byte(status), 18) => self.finish(status + if data { NOT_ACKNOWLEDGED } else { 0 }),
            (job, _) if job != Job::Byte(DATA_RECEIVED) && !self.pulls_data && !data => {
                self.finish(ARBITRATION_LOST);
                self.release_bus();
            }
            _ => {
                self.data = self.data << 1 | u8::from(data);
                self.pulls_clock = true;
                self.set_up_data();
            }
        }
    }

    /// SCL is held low until TWINT is cleared.
    fn finish(&mut self, status: u8) {
        (self.status, self.pulls_clock, self.next_step) = (status, true, Cycle::NEVER);
        self.pulls_data &= self.job == Job::Start;
        self.control |= TWINT;
    }

    /// Page 202: a period is 16 + 2 TWBR 4^TWPS cycles.
    fn half_period(&self) -> u64 {
        (8 + (u64::from(self.bit_rate) << (2 * self.prescaler))) << self.division
    }
}

store_struct!(Twi as stored::Twi {
    bit_rate, prescaler, own_address, data, control, status, owns_bus, job, step, next_step, pulls_clock,
    pulls_data, division,
} check |twi| twi.division <= MAX_DIVISION && twi.prescaler <= 3 && twi.step <= 18);

store_enum!(Job as stored::Job { Start, Stop, Byte(status) });
