//! Changes to the order of events that no real chip would make. A race search uses them to ask what would have
//! happened otherwise. The runs that it reports have none.

use std::ops::Range;

use crate::cpu::Interpreter;
use crate::peripherals::Bus;
use crate::run::{RunResult, Step, begin_run, end_run, next_step};
use crate::{Cycle, Mcu, PinEnvironment, Program, Shared};

/// Times are the chip's own cycles.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Intervention {
    /// No interrupt is taken.
    Defer(Range<u64>),
    /// The CPU stands still. It then takes the interrupt `first` before any other, if it can.
    Stall { during: Range<u64>, first: Option<u8> },
    /// One interrupt is taken as soon as it is raised, even if interrupts are off.
    Admit { during: Range<u64>, vector: u8 },
    /// A register is inverted before the instruction that starts at this cycle.
    Invert { at: u64, register: u8 },
}

impl Intervention {
    fn last_cycle(&self) -> u64 {
        match self {
            Self::Defer(during) | Self::Stall { during, .. } | Self::Admit { during, .. } => during.end,
            Self::Invert { at, .. } => *at,
        }
    }
}

impl Mcu {
    /// The chip runs slowly from now until the last of them is over.
    pub fn intervene(&mut self, interventions: Vec<Intervention>) {
        self.interventions = Some(Shared::new(interventions));
    }

    /// Runs until `until`, or until the interventions are over. Returns whether they are.
    #[cold]
    pub(crate) fn run_intervened(
        &mut self,
        program: &Program,
        board: &mut dyn PinEnvironment,
        until: Cycle,
    ) -> bool {
        let Some(all) = self.interventions.clone() else { return true };
        let over = Cycle(all.iter().map(Intervention::last_cycle).max().unwrap_or(0) + 1);
        self.parked = None;
        self.run(program, |mcu, program| {
            let bus = Bus::new(program, &mut mcu.io, &mut mcu.eeprom, board);
            run(&mut Interpreter::new(&mut mcu.cpu, bus, program, &mcu.patches), &all, until.min(over))
        });
        self.interventions.take_if(|_| over < until).is_some()
    }
}

fn run(machine: &mut Interpreter, all: &[Intervention], until: Cycle) -> RunResult {
    let began = begin_run(machine, false);
    'steps: loop {
        let step = next_step(machine, until);
        if matches!(step, Step::Done) {
            return end_run(machine, began, until);
        }
        let (registers, requests) = (&mut machine.cpu.registers, machine.bus.io.schedule.requests);
        let (now, is_raised) = (registers.cycles.0, |vector: u8| requests >> vector & 1 != 0);
        let is_interrupt = matches!(step, Step::Interrupt | Step::Divided { is_interrupt: true });
        let mut taken = is_interrupt.then_some(requests.trailing_zeros() as u8);
        for intervention in all {
            match *intervention {
                Intervention::Stall { ref during, .. } if during.contains(&now) => {
                    registers.cycles = Cycle(during.end);
                    continue 'steps;
                }
                Intervention::Stall { ref during, first: Some(vector) }
                    if during.end == now && is_raised(vector) && registers.interrupts_enabled() =>
                {
                    taken = Some(vector)
                }
                Intervention::Defer(ref during) if during.contains(&now) => taken = None,
                Intervention::Admit { ref during, vector } if during.contains(&now) && is_raised(vector) => {
                    taken = Some(vector)
                }
                Intervention::Invert { at, register } if at == now => {
                    registers.general[usize::from(register & 31)] ^= 0xFF
                }
                _ => {}
            }
        }
        registers.limit = registers.cycles;
        match taken {
            _ if matches!(step, Step::Divided { .. }) => machine.step_divided_to(taken),
            Some(vector) => machine.enter_vector(vector),
            None => machine.interpret(|_| true),
        }
    }
}
