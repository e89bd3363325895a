//! The other crates' tests run only the host's own translator, so this one compares the portable translator with
//! the plain interpreter on every host.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{
    ATMEGA128, Accelerator, Analog, Cycle, Drive, EEPROM_BYTES, Inputs, Mcu, Notice, PinEnvironment, PinSet,
    Program, Ratio, Setup, Shared, Translation, Wiring,
};

struct NoBoard;

impl PinEnvironment for NoBoard {
    fn wiring(&self) -> &'static Wiring {
        static WIRING: Wiring = Wiring { wires: Vec::new(), sensed: 0, supply_microvolts: 3_000_000 };
        &WIRING
    }

    fn drive(&mut self, _: Cycle, _: &Drive) -> PinSet {
        0
    }

    fn inputs(&mut self, _: Cycle) -> Inputs {
        Inputs::default()
    }

    fn next_change(&mut self, _: Cycle, _: PinSet) -> Cycle {
        Cycle::NEVER
    }

    fn microvolts(&mut self, _: Cycle, _: Analog) -> u32 {
        0
    }

    fn notice(&mut self, _: Cycle, _: Notice) {}
}

/// Arithmetic, short branches forwards, a timer's count, and loads and stores at Y.
fn opcode() -> impl Strategy<Value = u16> {
    let fields = |(fixed, free): (u16, u16)| any::<u16>().prop_map(move |bits| fixed | bits & free);
    let kinds = [
        (0x0400, 0x03F7),
        (0x0800, 0x077F),
        (0x1400, 0x0B7F),
        (0x2000, 0x0F7F),
        (0x4000, 0x3F7F),
        (0x8008, 0x2377),
        (0x9400, 0x0173),
        (0xB40C, 0x0171),
        (0xF000, 0x041F),
    ];
    proptest::sample::select(kinds.to_vec()).prop_flat_map(fields)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn translated_code_has_the_effect_of_the_interpreter(body in proptest::collection::vec(opcode(), 60)) {
        // Y is set to 0x200, and Timer 1 is started. No branch can pass all of the NOPs.
        let words = [0xE0D2, 0xE001, 0xBD0E].into_iter().chain(body).chain([0; 4]).chain([0x940C, 3]);
        let flash: Vec<_> = words.flat_map(u16::to_le_bytes).collect();
        let program = Program::new(&ATMEGA128, &flash, None, Translation::Eagerly);
        let eeprom = Shared::new([0xFF; EEPROM_BYTES]);
        let (crystal, fuses) = (Ratio::new(4_000_000, 32_768), [0xFF, 0x99, 0xFF]);
        let mut plain = Mcu::new(&program, Setup { clock_hz: 4_000_000, crystal, fuses, eeprom, patches: vec![] });
        let (mut fast, mut accelerator) = (plain.clone(), Accelerator::default());
        plain.run_plain(&program, &mut NoBoard, Cycle(30_000));
        fast.run_fast(&program, &mut NoBoard, Cycle(30_000), false, &mut accelerator);
        let state = |mcu: &Mcu| (*mcu.registers(), mcu.sreg(), mcu.pc(), mcu.cycles(), mcu.ram().to_vec());
        prop_assert_eq!(state(&fast), state(&plain));
        prop_assert!(accelerator.counts.translated_cycles + accelerator.counts.skipped_cycles > 15_000);
    }
}
