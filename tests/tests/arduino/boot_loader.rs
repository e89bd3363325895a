//! One of Arduino's prebuilt boot loaders. Debian's build of Optiboot is too large for its section.

use bitmote_emulator::{Board, Tick};
use bitmote_tests::arduino::{PLATFORM, build_sketch};

use crate::bench::{MILLISECOND, Uno};

const SKETCH: &str = r#"void setup() { Serial.begin(57600); Serial.print("running"); } void loop() {}"#;
/// The two bytes with which an STK500 answers each command.
const IN_SYNC_AND_OK: &str = "\x14\x10";

#[test]
fn the_duemilanoves_boot_loader_takes_a_sketch_from_the_serial_port_and_runs_it() {
    let file = format!("{PLATFORM}/bootloaders/atmega/ATmegaBOOT_168_atmega328.hex");
    let mut boot_loader = bitmote::load_image(file).unwrap();
    boot_loader.fuses = vec![0xFF, 0xDA, 0xFD];
    let mut uno = Uno::of(boot_loader, Board::Uno.design());
    let mut sketch = bitmote::parse_image("sketch.elf", &build_sketch(SKETCH)).unwrap().flash;
    sketch.resize(sketch.len().next_multiple_of(128), 0xFF);
    // It flashes the LED first. A page takes 24 ms to send and 9 ms to erase and write.
    let mut at = 300 * MILLISECOND;
    for (page, bytes) in (0u16..).zip(sketch.chunks(128)) {
        let commands = [b"U", &(page * 64).to_le_bytes()[..], b" d\x00\x80F", bytes, b" "].concat();
        for command in [&commands[..4], &commands[4..]] {
            uno.0.send_to_uart(Tick(at), 57_600, command).unwrap();
            at += if command.len() == 4 { 2 } else { 40 } * MILLISECOND;
        }
    }
    // It starts the sketch when no more comes.
    let answers = IN_SYNC_AND_OK.repeat(2 * sketch.len() / 128);
    assert_eq!(uno.run(at + 1500 * MILLISECOND).text(), answers + "running");
}
