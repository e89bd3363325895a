//! Energy, batteries and switches.

use bitmote_emulator::Board;
use serde_json::{Value, json};

use crate::{as_people_save, dir};

/// Every 250 ms: 10 ms awake with the radio listening and one LED lit, and the rest in power-save.
const DUTY_CYCLE: &str = "#include <avr/interrupt.h>
#include <avr/sleep.h>
EMPTY_INTERRUPT(TIMER0_OVF_vect);
int main(void) {
  PORTA = 7; DDRA = 7; DDRD = 0xC0; ASSR = _BV(AS0); TCCR0 = 3; TIMSK = _BV(TOIE0);
  set_sleep_mode(SLEEP_MODE_PWR_SAVE); sleep_enable(); sei();
  for (;;) {
    PORTA = 6; PORTD = 0xC0;
    __builtin_avr_delay_cycles(40000);
    PORTA = 7; PORTD = 0;
    sleep_cpu();
  }
}";
/// 0.04 × (5.5 + 3.8 + 2.2) + 0.96 × (0.01 + 0.0007).
const DUTY_MILLIAMPS: f64 = 0.470272;
const DUTY_RUN: &str = "run duty.elf --boot-spread 0s --energy";

fn duty_dir() -> bitmote_tests::test_dir::TestDir {
    let dir = dir();
    dir.compile("duty.elf", Board::Mica, DUTY_CYCLE, &[]);
    dir
}

fn ticks(energy: &Value, load: &str) -> u64 {
    energy["loads"][load]["ticks"].as_u64().unwrap()
}

#[test]
fn a_duty_cycle_uses_what_the_calculation_on_paper_gives() {
    let energy = &duty_dir().column(&format!("{DUTY_RUN} --for 100s"), "energy")[0];
    let error = energy["joules"].as_f64().unwrap() / (DUTY_MILLIAMPS * 1e-3 * 3.0 * 100.0) - 1.0;
    println!("off by {:.4}%", 100.0 * error);
    assert!(error.abs() < 1e-3, "{energy:#}");
    assert_eq!(ticks(energy, "cpu_active") + ticks(energy, "cpu_power_save"), 400_000_000);
    assert_eq!(ticks(energy, "radio_receive") + ticks(energy, "radio_sleep"), 400_000_000);
}

#[test]
fn a_battery_gives_out_when_the_calculation_says() {
    let dir = duty_dir();
    // 1 µAh is 3.6 mAs. Each period takes 0.117568, so the 31st burst of 11.5 mA ends it after 6 ms.
    let run = format!(
        "{DUTY_RUN} --motes 2 --battery 1:1 --battery 0.001 --power-off 0=8s --power-on 0=9s --for 10s"
    );
    let result = dir.json(&format!("{run} --events log"));
    assert_eq!(result["lifetime"], 30_040_000);
    let last = dir.events("log").into_iter().rfind(|event| event["mote"] == 0).unwrap();
    // The instruction under way is finished first.
    assert_eq!(last["event"], json!("battery_empty"));
    assert!((30_040_000..30_040_005).contains(&last["tick"].as_u64().unwrap()), "{last}");
    assert_eq!([0, 1].map(|id| ticks(&result["motes"][id]["energy"], "board")), [30_040_000, 40_000_000]);
    assert!(dir.run(&run).stdout.contains("Lifetime: 7.51 s, until mote 0's"));
    let story = dir.run(&format!("{DUTY_RUN} --battery 470 --for 10s -q")).stdout;
    let hours: f64 = story.split("after ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!((hours * DUTY_MILLIAMPS / 470.0 - 1.0).abs() < 1e-3, "{story}");
}

#[test]
fn a_mote_that_is_switched_on_again_keeps_its_eeprom_alone() {
    let dir = dir();
    let program = "volatile uint8_t in_ram __attribute__((section(\".noinit\")));
        int main(void) { uint8_t boots = eeprom_read_byte(0) + 1; eeprom_write_byte(0, boots); eeprom_busy_wait(); put(boots); put(++in_ram); }";
    dir.compile("boots.elf", Board::Mica, program, &[]);
    let switches = "--power-off 0=1s --power-on 0=2s --power-on 0=2500ms --power-off 0=3s --power-on 0=3s";
    let result = dir.json(&format!("run boots.elf --boot-spread 0s {switches}"));
    assert_eq!(
        (&result["motes"][0]["uart"], &result["outcome"]),
        (&json!("000101010201"), &json!("all_halted"))
    );
}

#[test]
fn a_mote_that_halts_asleep_draws_a_sleepers_current() {
    let dir = dir();
    dir.compile("nap.elf", Board::Mica, "int main(void) { MCUCR = 0x30; __asm__(\"sleep\"); }", &[]);
    let energy = dir.column("run nap.elf builtin:count-to-leds --boot-spread 0s --for 1s --energy", "energy");
    assert!(ticks(&energy[0], "cpu_power_down") > 3_999_000, "{}", energy[0]);
}

#[test]
fn engines_and_snapshots_agree_on_energy_switches_and_batteries() {
    let dir = dir();
    // Mote 0 loses its power in the middle of its first packet.
    let network = "builtin:count-to-radio --motes 3 --boot-spread 20ms --drift 1=300 --ber 0.001";
    dir.json(&format!("run {network} --for 300ms --events log"));
    let sent = dir.events("log").into_iter().find(|event| event["event"] == "packet_sent").unwrap();
    let (sender, cut) = (&sent["mote"], sent["tick"].as_u64().unwrap() - 5001);
    let network =
        format!("{network} --power-off {sender}={cut}ticks --power-on {sender}=330ms --battery 2:0.0009");
    let expected = dir.json(&format!("run {network} --for 700ms --energy --engine reference"));
    assert!(expected["lifetime"].is_u64() && ticks(&expected["motes"][1]["energy"], "radio_transmit") > 0);
    for threads in [1, 3] {
        assert_eq!(dir.json(&format!("run {network} --for 700ms --energy --threads {threads}")), expected);
    }
    for pause in [cut, cut + 1, 1_320_000, 1_400_123] {
        dir.json(&format!("run {network} --for {pause}ticks --save part"));
        assert_eq!(dir.json("run --resume part --for 700ms --energy"), expected, "{pause}");
    }
}

#[test]
fn currents_come_from_our_file_or_powertossims() {
    let dir = duty_dir();
    let table = "VOLTAGE\t 2.0\nCPU_ACTIVE 10\ncpu_power_save 0\nCPU_FREQ 4000000\nRADIO_RX 0\nRADIO_OFF 0\nRADIO_TX_0F 8\nLED 0\nSENSOR_BOARD 0,6\n";
    for (form, bytes) in as_people_save(table) {
        dir.write("currents", bytes);
        let energy = &dir.column(&format!("{DUTY_RUN} --for 10s --currents currents"), "energy")[0];
        assert!((energy["joules"].as_f64().unwrap() - 0.02).abs() < 2e-5, "{form}: {energy}");
    }
    for (line, phrase) in
        [("cpu_activ 1", "`cpu_active`"), ("led -1", "0 or more"), ("led", "a name and a number")]
    {
        dir.write("currents", format!("# mine\n{line}\n"));
        dir.assert_fails(&format!("{DUTY_RUN} --currents currents"), 2, &["currents:2:", phrase]);
    }
}

#[test]
fn the_adc_and_the_sensor_board_draw_while_they_are_on() {
    let dir = dir();
    let source = "#include <util/delay_basic.h>
        int main(void) {
            ADCSR = 1 << ADEN; _delay_loop_2(10000); ADCSR = 0;
            DDRD = 2; PORTD = 2; _delay_loop_2(5000); PORTC = 8; PORTD = 0; _delay_loop_2(15000); PORTC = 0;
        }";
    dir.compile("sense.elf", bitmote_emulator::Board::Mica, source, &[]);
    let energy = dir.column("run sense.elf --boot-spread 0s --energy", "energy");
    for (load, ticks) in [("adc", 40_000), ("sensors", 80_000), ("flash_read", 0)] {
        let counted = energy[0]["loads"][load]["ticks"].as_u64().unwrap();
        assert!(counted.abs_diff(ticks) < 20, "{load}: {counted}");
    }
}
