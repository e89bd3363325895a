//! Running a stretch of the past again without moving the present.

use bitmote_run::replay::ReplayableRun;

/// Lets `work` see the run exactly at its tick, and take it anywhere that it has been. The run is then put back,
/// with any mote that stood between two instructions of one tick.
pub(super) fn excursion<T>(replay: &mut ReplayableRun, work: impl FnOnce(&mut ReplayableRun) -> T) -> T {
    let back = if replay.network().ending().is_some() { replay.furthest() } else { replay.now() };
    let nudged = replay.nudged.clone();
    if !nudged.is_empty() {
        replay.seek(back);
    }
    replay.remember();
    let result = work(replay);
    replay.seek(back);
    replay.nudge_all(nudged);
    result
}
