//! C++ names in an image that was built with link-time optimisation.

use bitmote_tests::arduino::build_sketch;
use bitmote_tests::test_dir::TestDir;

#[test]
fn members_statics_and_functions_go_by_the_names_in_the_source() {
    let sketch = "
        struct Radio {
            static volatile uint8_t length;
            volatile uint8_t _mode;
            virtual void stop() { _mode = 0; }
            __attribute__((noinline)) void start() { _mode = 3; length += 2; }
        };
        struct QuietRadio : Radio { uint8_t power; } radio;
        volatile uint8_t Radio::length = 5;
        static volatile int16_t level;
        void setup() { radio.start(); level = -70; }
        void loop() { static volatile uint8_t seen; if (!seen) seen = 9; }";
    let dir = TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test"));
    dir.write("app.elf", build_sketch(sketch));
    let expectations = [
        "radio._mode==3",
        "Radio::length==12",
        "length==12",
        "radio.length==12",
        "_ZN5Radio6lengthE==12",
        "level==-70",
        "seen==9",
    ];
    let options = expectations.map(|expectation| format!("--expect 0:{expectation}")).join(" ");
    dir.json(&format!(
        "run app.elf --boot 0=0s --for 1ms --set Radio::length=10 --reach Radio::start {options}"
    ));
    let listing = dir.run("inspect app.elf").stdout;
    assert!(listing.contains(" Radio::start\n") && !listing.contains("_Z"), "{listing}");
}
