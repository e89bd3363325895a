//! The flags and registers that an instruction uses, found by executing it on dummy values.

use super::{Flag, Instruction, Machine, Op, Operator, Value, Word, execute};

#[derive(Clone, Copy)]
pub(crate) struct Nothing;

impl Word for Nothing {
    fn apply(self, _: Operator, _: Self) -> Self {
        self
    }

    fn constant(self, _: u32) -> Self {
        self
    }
}

type Val = Value<Nothing>;
const ANY: Val = Value(Nothing);

/// One bit for each flag or register. What is done through a data address is not included.
#[derive(Clone, Copy, Default)]
pub(crate) struct Effects {
    pub flags_read: u8,
    pub flags_written: u8,
    pub registers_read: u32,
    pub registers_written: u32,
}

impl Effects {
    pub fn of(instruction: Instruction) -> Self {
        let mut effects = Self::default();
        execute(&mut effects, instruction, 0);
        effects
    }
}

#[rustfmt::skip]
impl Machine for Effects {
    type Word = Nothing;

    fn constant(&self, _: u32) -> Val { ANY }
    fn register(&mut self, index: u8) -> Val { self.registers_read |= 1 << index; ANY }
    fn set_register(&mut self, index: u8, _: Val) { self.registers_written |= 1 << index; }
    fn raw_flag(&mut self, flag: Flag) -> Val { self.flags_read |= 1 << flag as u8; ANY }
    fn set_raw_flag(&mut self, flag: Flag, _: Val) { self.flags_written |= 1 << flag as u8; }
    fn set_interrupt_flag(&mut self, _: Val) {}
    fn rampz(&mut self) -> Val { ANY }
    fn set_rampz(&mut self, _: Val) {}
    fn load(&mut self, _: Val, _: u8) -> Val { ANY }
    fn store(&mut self, _: Val, _: Val) {}
    fn read_io(&mut self, _: u16, _: u8) -> Val { ANY }
    fn write_io(&mut self, _: u16, _: Val) {}
    fn kick_watchdog(&mut self) {}
    fn load_flash(&mut self, _: Val) -> Val { ANY }
    fn push(&mut self, _: Val) {}
    fn pop(&mut self) -> Val { ANY }
    fn branch(&mut self, _: Val, _: u16, _: u8) {}
    fn jump(&mut self, _: Val) {}
    fn spin_if(&mut self, _: Val) {}
    fn exceptional(&mut self, _: Op) {}
}
