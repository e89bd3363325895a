//! A race's bookmarks, and its page.

use bitmote_tests::test_dir::TestDir;
use serde_json::Value;

use crate::{build, dir, line_of};

/// A read of `wide` is torn. The file's name, the variable's symbol and the comments are all markup.
const HOSTILE: &str = "#include <avr/interrupt.h>
volatile uint16_t wide = 0xFF, seen; // </table><script>alert(1)</script>
volatile uint8_t errors;
ISR(UART_RX_vect) { (void)UDR;
  wide = 0x100; // \"><img src=x onerror=alert(2)> &amp; \x1b[2J
}
int main(void) {
  UBRR = 12; UCR = _BV(RXEN) | _BV(RXCIE); sei();
  for (;;) {
    seen = wide; // <blink>
    if (seen == 0x1FF) errors = 1;
    __builtin_avr_delay_cycles(500);
  }
}";

/// Each bookmark must be in the file, and an instruction of the line that it names must start at its tick.
#[track_caller]
fn check_bookmarks(dir: &TestDir, race: &Value) -> Vec<String> {
    let (replay, bookmarks) = (race["replay"].as_str().unwrap(), race["bookmarks"].as_array().unwrap());
    let file = dir.read(replay);
    assert!(
        replay.ends_with(&format!("race-{:08x}.toml", xxhash_rust::xxh3::xxh3_64(file.as_bytes()) as u32))
    );
    assert!(race["passing"].as_str().is_none_or(|passing| !dir.read(passing).contains("bookmark")));
    let check = |bookmark: &Value| {
        let (mote, tick, text) =
            (&bookmark["mote"], bookmark["tick"].as_u64().unwrap(), bookmark["text"].as_str().unwrap());
        assert!(file.contains(text) && tick < race["ticks"].as_u64().unwrap(), "{race:#}\n{file}");
        dir.run(&format!("run {replay} --for {}ticks --save before", tick - 1));
        dir.run(&format!("run --resume before --for {}ticks --only {mote} --trace trace", tick + 8));
        let (trace, place) = (dir.read("trace"), text.rsplit('(').next().unwrap().trim_end_matches(')'));
        let is_it =
            |line: &str| line.split_whitespace().next() == Some(&tick.to_string()) && line.contains(place);
        assert!(trace.lines().any(is_it), "{bookmark}\n{trace}");
        text.to_string()
    };
    let texts = bookmarks.iter().map(check).collect();
    assert_eq!(dir.run(&format!("run {replay}")).status, Some(1));
    texts
}

#[test]
fn a_replay_has_a_bookmark_at_the_start_of_each_blamed_instruction() {
    for (name, count, phrase) in [
        ("shared-buffer", 2, "overwrites "),
        ("torn-read", 3, "total_ml"),
        ("lost-wake-up", 3, "sleeps without seeing"),
        ("late-turn", 2, "keeps SPI_STC waiting"),
    ] {
        let dir = dir();
        let result =
            dir.races(&format!("builtin:{name} --motes 2 --for 2s --expect all:errors==0 --trials 200"));
        let texts = check_bookmarks(&dir, &result["races"][0]);
        assert!(texts.len() == count && texts.iter().any(|text| text.contains(phrase)), "{name}: {texts:?}");
    }
}

fn hostile_search(dir: &TestDir) -> String {
    dir.write("<u>&.c", HOSTILE);
    build(dir, "<u>&.c", "<i>.elf", &["-gdwarf-2"]);
    dir.objcopy("--redefine-sym wide=<svg/onload=alert(3)> <i>.elf");
    let finished = dir.run("races <i>.elf --for 40ms --uart 25ms=55 --boot-spread 5ms --expect 0:errors==0 --trials 200 --out a~b");
    assert_eq!(finished.status, Some(1), "{}", finished.stderr);
    finished.stdout
}

#[test]
fn the_page_has_an_index_and_the_blamed_lines_as_text() {
    let dir = dir();
    let story = hostile_search(&dir);
    assert!(story.contains("bitmote view 'a b/race-") && story.contains(".toml' --mote 0"), "{story}");
    let page = dir.read("a b/report.html");
    assert!(page.contains("href=\"#race-1\"") && page.contains("id=\"race-1\""));
    for (marker, escaped) in
        [("<blink>", "    seen = wide; // &lt;blink&gt;"), ("<img", "  wide = 0x100; // &quot;&gt;&lt;img")]
    {
        assert!(
            page.contains(&format!(
                "<tr class=\"blamed\"><td>{}</td><td>{escaped}",
                line_of(HOSTILE, marker)
            )),
            "{page}"
        );
    }
    for escaped in
        ["&lt;script&gt;", "&amp;amp;", "&lt;svg/onload", "&lt;u&gt;&amp;.c", "&lt;i&gt;.elf", "\\u{1b}[2J"]
    {
        assert!(page.contains(escaped), "{escaped}");
    }
    for markup in ["<script", "<img", "<blink", "<svg/", "<u>", "<i>", "\x1b"] {
        assert!(!page.contains(markup) && !dir.read("a b/junit.xml").contains(markup), "{markup}");
    }
}

#[test]
fn like_steps_of_the_two_runs_share_a_row() {
    let dir = dir();
    hostile_search(&dir);
    let page = dir.read("a b/report.html");
    let rows =
        page.split("class=\"steps\"").nth(1).unwrap().split("</table>").next().unwrap().split("<tr>").skip(2);
    let (mut alike, mut different) = (0, 0);
    for row in rows.filter(|row| !row.contains("class=\"gap\"")) {
        let cells: Vec<_> = row.split("<td").skip(1).collect();
        let act = |cell: &str| {
            cell.split(" <span class=\"faint\"").next().unwrap().rsplit('>').next().unwrap().to_string()
        };
        if row.contains("differs") {
            different += 1;
        } else {
            assert_eq!(act(cells[1]), act(cells[3]), "{row}");
            alike += 1;
        }
    }
    assert!(alike >= 8 && (1..=4).contains(&different), "{alike} alike and {different} not");
    assert_eq!(page.matches("ticks from boot").count(), page.matches("id=\"race-").count());
}

#[test]
fn without_its_source_the_page_shows_the_instruction() {
    let dir = dir();
    dir.write("gone.c", HOSTILE);
    build(&dir, "gone.c", "app.elf", &["-gdwarf-2"]);
    std::fs::remove_file(dir.path("gone.c")).unwrap();
    dir.races("app.elf --for 40ms --uart 25ms=55 --boot-spread 5ms --expect 0:errors==0 --trials 200");
    let page = dir.read("races/report.html");
    assert!(page.contains("gone.c was not found") && page.contains("<td>lds "), "{page}");
}

#[test]
fn a_built_in_image_brings_its_source() {
    let dir = dir();
    dir.races("builtin:torn-read --motes 2 --trials 150");
    let page = dir.read("races/report.html");
    assert!(page.contains("torn-read.c") && !page.contains("was not found"), "{page}");
}

#[test]
fn a_page_has_the_viewers_colours() {
    let dir = dir();
    dir.json("sweep builtin:count-to-leds --for 1ms");
    let (page, viewer) =
        (dir.read("sweep/report.html"), include_str!("../../../tools/live/src/viewer/assets/style.css"));
    let colours: Vec<_> =
        page.lines().filter(|line| line.starts_with("  --") && line.contains('#')).collect();
    assert!(colours.len() > 8 && colours.iter().all(|colour| viewer.contains(colour)), "{colours:?}");
}
