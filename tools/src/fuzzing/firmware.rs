//! Any bytes as the firmware of two motes, through both engines.

use bitmote_emulator::{Board, Engine, Firmware, Image, MoteConfig, Network, Settings, Tick, Translation};

const TICKS: u64 = 6000;
/// `ldi r16, 0x0F; out SPH, r16; sei; rjmp` to 0x100, so that calls and interrupts need no luck.
const START: [u8; 8] = [0x0F, 0xE0, 0x0E, 0xBF, 0x78, 0x94, 0x7C, 0xC0];
const RETI: [u8; 2] = [0x18, 0x95];
/// `jmp 0x100`, twice in case the first is skipped or is taken for an operand.
const AGAIN: [u8; 10] = [0x00, 0x00, 0x0C, 0x94, 0x80, 0x00, 0x0C, 0x94, 0x80, 0x00];

/// The first byte chooses the board, and whether the rest stands alone or as the body of a loop.
pub(super) fn both_engines(bytes: &[u8]) {
    let Some((&choice, code)) = bytes.split_first() else { return };
    let mut image = Image::default();
    image.flash = match choice & 0x0C {
        0 => code.into(),
        _ => [&START[..], &RETI.repeat(124), &code[..code.len() & !1], &AGAIN].concat(),
    };
    let board = Board::ALL[usize::from(choice & 3)];
    let Ok(firmware) = Firmware::with_translation(image, board, Translation::Eagerly) else { return };
    let [reference, fast] = [Engine::Reference, Engine::Fast].map(|engine| {
        let motes = [0, 37].map(|boot| {
            let mut mote = MoteConfig::new(&firmware);
            mote.boot_at(Tick(boot));
            mote
        });
        let mut settings = Settings::default();
        settings.engine = engine;
        let mut network = Network::new(settings, motes.into()).expect("two motes are a network");
        (network.run_collecting(Tick(TICKS)), network.digest(), network.comparable_state())
    });
    assert_eq!(reference, fast);
}
