//! Standing at the very instruction that a bookmark means.

use bitmote_formats::text::source_line;
use bitmote_run::replay::ReplayableRun;

/// Above 4 MHz two instructions can start in one tick. If a bookmark at the present tick names the second one's
/// line, as in `(main.c:12)`, and not the first one's, its mote is put between them.
pub fn stand_at_bookmark(replay: &mut ReplayableRun) {
    let now = replay.now();
    let Some(mark) = replay.runner().bookmarks().iter().find(|mark| mark.at.0 == now.0).cloned() else {
        return;
    };
    let is_at_line = |replay: &ReplayableRun| {
        let mote = replay.mote(mark.mote);
        source_line(mote.firmware().image(), mote.pc())
            .is_some_and(|line| mark.text.contains(&format!("({line})")))
    };
    if !is_at_line(replay) {
        replay.nudge(mark.mote);
        if !is_at_line(replay) {
            replay.seek(now);
        }
    }
}
