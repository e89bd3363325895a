//! `--save` and `--resume`.

use ciborium::Value;
use flate2::read::DeflateDecoder;
use flate2::write::DeflateEncoder;
use radio_channel::Key;

use crate::dir;

const LOSSY: &str = "builtin:count-to-radio builtin:base-station builtin:count-to-radio --grid 1x3 --range 1 --ber 0.001 --boot-spread 10ms";

#[test]
fn a_resumed_run_ends_as_an_unbroken_one_wherever_it_was_saved() {
    let dir = dir();
    let whole = "builtin:count-to-radio builtin:base-station --motes 2,1 --ber 0.002 --boot-spread 30ms";
    let expected = dir.json(&format!("run {whole} --for 600ms --events all"));
    assert_ne!(expected["motes"][2]["uart"], "");
    for index in 0..12 {
        let tick = if index == 0 { 50_000 } else { 1_000_000 + Key::new(index, "saves").below(250_000) };
        let (first, second) =
            if index == 1 { ("--threads 3", "--engine reference") } else { ("--threads 1", "--threads 2") };
        dir.json(&format!("run {whole} --for {tick}ticks --save saved --events before {first}"));
        assert_eq!(
            dir.json(&format!("run --resume saved --for 600ms --events after {second}")),
            expected,
            "tick {tick}"
        );
        assert_eq!(dir.read("before") + &dir.read("after"), dir.read("all"), "tick {tick}");
    }
}

/// Each sample was saved with a packet on the air. The JSON is the unbroken run's result. For formats 1 and 2
/// its digest is that of the resumed run, since the chips' timing has been corrected.
#[test]
fn a_stored_sample_of_each_format_version_still_opens() {
    let dir = dir();
    let samples: [(&[u8], _); 4] = [
        (include_bytes!("../../samples/format-1.snapshot"), include_str!("../../samples/format-1.json")),
        (include_bytes!("../../samples/format-2.snapshot"), include_str!("../../samples/format-2.json")),
        (include_bytes!("../../samples/format-3.snapshot"), include_str!("../../samples/format-3.json")),
        (include_bytes!("../../samples/format-4.snapshot"), include_str!("../../samples/format-4.json")),
    ];
    for (sample, result) in samples {
        dir.write("sample", sample);
        let stored: serde_json::Value = serde_json::from_str(result).unwrap();
        let resumed = dir.json("run --resume sample --for 2s --expect 0:count==7");
        assert_eq!(
            (&resumed["digest"], &resumed["motes"][1]["uart"]),
            (&stored["digest"], &stored["motes"][1]["uart"])
        );
    }
}

#[test]
fn a_damaged_snapshot_is_refused_with_the_reason() {
    let dir = dir();
    dir.json(&format!("run {LOSSY} --for 300ms --save saved"));
    let good = std::fs::read(dir.path("saved")).unwrap();
    let changed = |index: usize, byte: u8| [&good[..index], &[byte], &good[index + 1..]].concat();
    for (bytes, cause) in [
        (Vec::new(), "not a bitmote snapshot"),
        (good[..18].into(), "cut short"),
        (good[..25].into(), "cut short"),
        (good[..good.len() - 1].into(), "checksum"),
        (changed(1000, !good[1000]), "checksum"),
        (changed(17, b'7'), "format version 7"),
    ] {
        dir.write("bad", bytes);
        dir.assert_fails("run --resume bad --for 1s", 2, &["bad: ", cause]);
    }
    dir.assert_fails("run --resume saved --for 1ms", 2, &["--for", "0.300000 s"]);
    dir.assert_fails("run --resume saved --seed 2", 2, &["cannot be used with"]);
    dir.assert_fails("run --resume saved --for 1s --save saved", 2, &["overwritten"]);
    assert_eq!(std::fs::read(dir.path("saved")).unwrap(), good);
}

/// Zeroes every number within the fields of this name.
fn clear(value: &mut Value, name: &str, is_within: bool) {
    match value {
        Value::Integer(number) if is_within => *number = 0.into(),
        Value::Array(items) => items.iter_mut().for_each(|item| clear(item, name, is_within)),
        Value::Map(fields) => fields
            .iter_mut()
            .for_each(|(key, value)| clear(value, name, is_within || key.as_text() == Some(name))),
        _ => {}
    }
}

#[test]
fn an_edited_snapshot_with_a_good_checksum_is_refused_without_a_panic() {
    let dir = dir();
    dir.json(&format!("run {LOSSY} --for 2s --save saved"));
    let good = std::fs::read(dir.path("saved")).unwrap();
    let stored: Value =
        ciborium::de::from_reader_with_buffer(DeflateDecoder::new(&good[35..]), &mut [0; 1 << 16]).unwrap();
    for (name, cause) in [
        ("cycles", "parts of the snapshot do not belong together"),
        ("denominator", "parts of the snapshot do not belong together"),
        ("crystal", "its values do not belong together"),
    ] {
        let (mut edited, mut encoder) = (stored.clone(), DeflateEncoder::new(Vec::new(), Default::default()));
        clear(&mut edited, name, false);
        ciborium::into_writer(&edited, &mut encoder).unwrap();
        let packed = encoder.finish().unwrap();
        dir.write(
            "edited",
            [&good[..19], &xxhash_rust::xxh3::xxh3_128(&packed).to_le_bytes(), &packed].concat(),
        );
        dir.assert_fails("run --resume edited --for 3s --json", 2, &["edited: ", cause]);
    }
}

#[test]
fn motes_that_have_long_been_asleep_off_or_halted_resume() {
    let dir = dir();
    let sleeper = "uint8_t mode = 1; int main(void) { MCUCR = 0x20 | mode; SREG = mode & 1 ? 0 : 0x80; for (;;) __asm__(\"sleep\"); }";
    dir.compile("sleeper.elf", bitmote_emulator::Board::Mica128, sleeper, &[]);
    let modes: String = (0..8).map(|mode| format!(" --set {mode}:mode={}", mode << 2)).collect();
    let network = format!(
        "sleeper.elf --board mica128 --motes 12{modes} --off 9 --boot 10=9s --set 11:mode=0 --power-off 11=2s --power-on 11=8s"
    );
    dir.json(&format!("run {network} --for 7s --save saved"));
    assert_eq!(dir.json("run --resume saved --for 10s"), dir.json(&format!("run {network} --for 10s")));
}
