//! TinyOS 2's reprogramming by radio.

use bitmote_emulator::{Tick, Ticks};

use crate::recording::{run, seconds};

/// What `tos-deluge -dr 1` sends: disseminate image 1, and reprogram with it.
const COMMAND: &str = "00ffff00000222540401";

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn blink_crosses_two_hops_and_each_mote_resets_once_and_runs_it() {
    let run = run(&format!(
        "field/micaz/DelugeBase.elf field/micaz/GoldenImage.elf --motes 1,2 --board micaz --grid 1x3 --range 1
         --fuses ff,da,ff --boot-loader field/micaz/tosboot.elf --flash 0:field/micaz/DelugeBase.flash
         --uart-packet 0:10s={COMMAND} --for 200s"
    ));
    assert_eq!(run.times(0, "watchdog_reset"), []);
    for mote in [1, 2] {
        let resets = run.times(mote, "watchdog_reset");
        println!("Deluge: {mote} hop(s) away, reset at {resets:?}");
        assert!(resets.len() == 1 && (seconds(10)..seconds(165)).contains(&resets[0]));
        // The golden image has no timer on its LEDs. Blink toggles the red one every 500 binary milliseconds.
        let mut blinks = run.toggles(mote, "red");
        assert!(!blinks.iter().any(|tick| (seconds(8)..resets[0]).contains(tick)));
        blinks.retain(|&tick| tick > resets[0] + Ticks::from_seconds(15));
        let is_on_time =
            |pair: &[Tick]| (pair[1].seconds() - pair[0].seconds() - 500.0 / 1024.0).abs() < 0.01;
        assert!(blinks.len() > 30 && blinks.windows(2).all(is_on_time), "{blinks:?}");
    }
}
