//! Prints docs/loss.svg: packet loss against distance, through firmware, beside TOSSIM's table.

use bitmote_emulator::Board;
use bitmote_tests::networks::built_images;
use bitmote_tests::test_dir::TestDir;

const SEEDS: u32 = 60;
const PACKETS: u32 = 20;
/// The mean loss in percent at 2, 4, ... 50 feet (Levis, Lee, Welsh and Culler, 2003).
const TABLE: [f64; 25] = [
    1.4, 1.7, 2.6, 3.2, 3.8, 6.6, 11.9, 31.1, 25.0, 40.6, 44.3, 80.8, 54.6, 98.9, 93.4, 93.5, 100.0, 97.0,
    100.0, 99.9, 100.0, 100.0, 100.0, 100.0, 100.0,
];

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let (dir, mut loss) = (TestDir::new(env!("CARGO_BIN_EXE_bitmote-under-test")), [100.0; 25]);
    dir.write("sender.elf", &built_images(Board::Mica)["long-frames"]);
    let line = "sender.elf builtin:radio-to-leds --motes 1,25 --layout line --spacing 2 --model empirical --set length=29 --boot-spread 0s";
    for seed in 1..=SEEDS {
        let received = dir
            .column(&format!("run {line} --seed {seed} --for {}ms", 250 * PACKETS + 100), "packets_received");
        loss.iter_mut()
            .zip(&received[1..])
            .for_each(|(loss, count)| *loss -= 100.0 * count.as_f64().unwrap() / f64::from(SEEDS * PACKETS));
    }
    let differences = || loss.iter().zip(TABLE).map(|(measured, table)| (measured - table).abs());
    eprintln!(
        "off the table by {:.1} points on average, and {:.1} at most",
        differences().sum::<f64>() / 25.0,
        differences().fold(0.0, f64::max)
    );

    let at = |feet: u32, loss: f64| format!("{},{:.1}", 50 + 10 * feet, 270.0 - 2.5 * loss);
    let curve = |losses: [f64; 25]| {
        (1..).zip(losses).map(|(step, loss)| at(2 * step, loss)).collect::<Vec<_>>().join(" ")
    };
    println!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 580 310\" font-family=\"sans-serif\" font-size=\"12\">"
    );
    println!(
        "<rect width=\"580\" height=\"310\" fill=\"white\"/><path d=\"M50 20V270H550\" fill=\"none\" stroke=\"black\"/>"
    );
    for step in 0..=5 {
        println!(
            "<text x=\"{}\" y=\"287\">{} ft</text><text x=\"12\" y=\"{}\">{}%</text>",
            40 + 100 * step,
            10 * step,
            274 - 50 * step,
            20 * step
        );
    }
    for (losses, colour, y, name) in [
        (TABLE, "gray", 40, "loss in TOSSIM's table"),
        (loss, "crimson", 58, "loss measured through firmware"),
    ] {
        println!(
            "<polyline points=\"{}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\"/>",
            curve(losses)
        );
        println!("<text x=\"65\" y=\"{y}\" fill=\"{colour}\">{name}</text>");
    }
    println!("</svg>");
}
