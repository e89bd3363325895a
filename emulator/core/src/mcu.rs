//! One chip's state, and what can be read of it.

use bitmote_snapshot::{mcu as stored, store_struct};

use crate::chip::IO_START;
use crate::cpu::Cpu;
use crate::memo::MemoHistory;
use crate::own_flash::OwnFlash;
use crate::peripherals::{Bus, EepromCells, Peripherals, Power};
use crate::repeat::Repeat;
use crate::spin::SpinHistory;
use crate::{Cycle, Fault, FuseBytes, Intervention, PinEnvironment, Program, Ratio, Shared};

/// The settings in which one chip differs from others that run the same program.
#[derive(Clone, Debug)]
pub struct Setup {
    pub clock_hz: u64,
    /// Converts cycles to periods of the watch crystal. [`Ratio::STOPPED`] stands for a board that has none.
    pub crystal: Ratio,
    pub fuses: FuseBytes,
    pub eeprom: EepromCells,
    /// Bytes of data in flash, such as a node id, that differ from the shared program's. If an address
    /// occurs twice, the later entry holds.
    pub patches: Vec<(u32, u8)>,
}

#[derive(Clone)]
pub struct Mcu {
    pub(crate) cpu: Box<Cpu>,
    pub(crate) io: Peripherals,
    pub(crate) eeprom: EepromCells,
    pub(crate) patches: Shared<Vec<(u32, u8)>>,
    /// The chip's own copy of flash, once it has executed SPM.
    pub(crate) own_flash: Option<Shared<OwnFlash>>,
    /// The repeat that the chip is in, while its state lags behind the time that it was run to.
    pub(crate) parked: Option<Repeat>,
    pub(crate) spins: SpinHistory,
    pub(crate) rounds: MemoHistory,
    pub(crate) interventions: Option<Shared<Vec<Intervention>>>,
}

impl Mcu {
    /// The chip at power-on, which is cycle 0.
    pub fn new(program: &Program, setup: Setup) -> Self {
        let fuses = (program.chip.fuses)(program.chip, setup.fuses, setup.clock_hz);
        let io = Peripherals::new(program.chip, fuses, setup.clock_hz, setup.crystal);
        Self::at_power_on(program, io, setup.eeprom, Shared::new(setup.patches))
    }

    pub(crate) fn at_power_on(
        program: &Program,
        io: Peripherals,
        eeprom: EepromCells,
        patches: Shared<Vec<(u32, u8)>>,
    ) -> Self {
        let mut cpu = Cpu::new(usize::from(program.chip.ram_end) + 1);
        cpu.registers.reset(io.fuses.reset_vector(), program);
        let patched = patches.iter().map(|&(address, _)| address);
        if let (Some(first), Some(last)) = (patched.clone().min(), patched.max()) {
            cpu.registers.patched_start = first;
            cpu.registers.patched_length = last - first + 1;
        }
        Self {
            cpu,
            io,
            eeprom,
            patches,
            own_flash: None,
            parked: None,
            spins: SpinHistory::default(),
            rounds: MemoHistory::default(),
            interventions: None,
        }
    }

    /// Does the same as assigning a clone, but copies only the memory in use.
    pub fn copy_from(&mut self, source: &Mcu) {
        Cpu::copy(&mut self.cpu, &source.cpu);
        self.io = source.io;
        self.eeprom.clone_from(&source.eeprom);
        self.patches.clone_from(&source.patches);
        self.own_flash.clone_from(&source.own_flash);
        self.interventions.clone_from(&source.interventions);
        self.parked = source.parked;
        (self.spins, self.rounds) = (source.spins, source.rounds);
    }

    /// Cycles of the undivided clock since power-on, asleep or awake. They stop when the CPU halts.
    pub fn cycles(&self) -> Cycle {
        self.cpu.registers.cycles
    }

    /// How many cycles the CPU has had by `at`, after its clock prescaler.
    pub fn divided_cycles(&self, at: Cycle) -> u64 {
        self.io.prescaler.cycles_by(at)
    }

    /// Whether a restored chip can be of the program's kind.
    pub fn fits(&self, program: &Program) -> bool {
        self.cpu.data.len() > program.chip.ram_end.into()
    }

    /// Whether the CPU and the peripherals are both within `slack` cycles of `at`.
    pub fn is_near(&self, at: Cycle, slack: u64) -> bool {
        [self.cycles(), self.io.schedule.now].iter().all(|own| own.0.abs_diff(at.0) <= slack)
    }

    pub fn instructions(&self) -> u64 {
        self.cpu.registers.instructions
    }

    /// The byte address of the next instruction.
    pub fn pc(&self) -> u32 {
        u32::from(self.cpu.registers.pc) * 2
    }

    pub fn sp(&self) -> u16 {
        self.cpu.registers.sp
    }

    pub fn sreg(&self) -> u8 {
        self.cpu.registers.sreg()
    }

    pub fn registers(&self) -> &[u8; 32] {
        &self.cpu.registers.general
    }

    /// SRAM, indexed by data address. Addresses below SRAM hold zeros.
    pub fn ram(&self) -> &[u8] {
        &self.cpu.data
    }

    pub fn eeprom(&self) -> &[u8] {
        &self.eeprom[..]
    }

    pub fn flash_byte(&self, program: &Program, address: u32) -> u8 {
        let patch = self.patches.iter().any(|&(patched, _)| patched == address);
        match self.rewritten_flash().filter(|_| !patch) {
            Some(flash) => flash.get(address as usize % program.chip.flash_bytes).copied().unwrap_or(0xFF),
            None => program.flash_byte(&self.patches, address),
        }
    }

    pub fn is_asleep(&self) -> bool {
        matches!(self.io.power, Power::Asleep { .. } | Power::Waking { .. })
    }

    /// When the chip stopped for good: its CPU had halted, and its UARTs and its board had finished.
    pub fn halted_at(&self) -> Option<Cycle> {
        if let Power::Halted(at) = self.io.power { Some(at) } else { None }
    }

    pub fn fault(&self) -> Option<Fault> {
        if let Power::Faulted(fault) = self.io.power { Some(fault) } else { None }
    }

    /// What the I/O registers would read, from data address 0x20 up, with no effect on the chip.
    /// `board` is only asked for its inputs.
    pub fn io_registers(&self, program: &Program, board: &mut dyn PinEnvironment) -> Vec<u8> {
        let (mut io, mut eeprom) = (self.io, self.eeprom.clone());
        let now = io.schedule.now;
        let mut bus = Bus::new(program, &mut io, &mut eeprom, board);
        let own = |address| self.cpu.registers.read_own(address);
        (IO_START..program.chip.ram_start)
            .map(|address| own(address).unwrap_or_else(|| bus.read(program.chip.register(address).role, now)))
            .collect()
    }
}

store_struct!(Mcu as stored::Mcu { cpu, io, eeprom, patches, own_flash }
    skip { parked: None, spins: SpinHistory::default(), rounds: MemoHistory::default(), interventions: None });
