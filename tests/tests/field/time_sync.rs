//! Time stamps and FTSP on the MICA2, against figures from real motes.

use std::collections::BTreeMap;

use crate::recording::{run, run_in, test_dir, u16_le, u32_le};

/// Both programs count at 921.6 kHz.
const MICROS_IN_COUNT: f64 = 1e6 / 921_600.0;
const DIAGNOSTIC: u8 = 0xB1;
const TIME_REPORT: u8 = 0xB0;

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The counts between the sender's and the receiver's stamp on real motes, as TinyOS 1.x's
/// SysTimeStampingM.nc has them. `bit_offset` is how the receiver's bytes lay across the sender's.
fn real_delay(bit_offset: u8) -> f64 {
    1277.5 + 48.0 * f64::from(bit_offset)
}

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn the_calibration_of_time_stamps_finds_the_delays_of_real_motes() {
    let run = run("field/mica2/TestTimeStamping-calibrate.elf --board mica2 --motes 4 --for 60s");
    let mut links = BTreeMap::<_, Vec<_>>::new();
    for (_, report) in (0..4).flat_map(|mote| run.bytes(mote, "packet_sent")) {
        if report[2] == DIAGNOSTIC {
            let (sender, sent, receiver, received) =
                (u16_le(&report, 9), u32_le(&report, 12), u16_le(&report, 16), u32_le(&report, 19));
            let excess = f64::from(received.wrapping_sub(sent).cast_signed()) - real_delay(report[23]);
            links.entry((sender, receiver)).or_default().push((report[23], excess));
        }
    }
    // The offset between two clocks adds to one direction what it takes from the other.
    let mean_excess = |link| mean(links[&link].iter().map(|&(_, excess)| excess));
    let mut errors = BTreeMap::<_, Vec<_>>::new();
    for (&(sender, receiver), stamps) in &links {
        let clock_offset = (mean_excess((sender, receiver)) - mean_excess((receiver, sender))) / 2.0;
        for &(bit_offset, excess) in stamps {
            errors.entry(bit_offset).or_default().push((excess - clock_offset) * MICROS_IN_COUNT);
        }
    }
    assert_eq!(errors.len(), 8);
    for (bit_offset, errors) in errors {
        let (count, error) = (errors.len(), mean(errors));
        println!("time stamps: bit offset {bit_offset}, {count} stamps, {error:+.2} µs from real motes");
        assert!(count >= 20 && error.abs() < 3.0);
    }
}

/// Five motes in a line follow mote 0. A sixth polls them all, and each reports the global time of the poll.
#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn ftsp_is_out_by_less_than_3_microseconds_a_hop() {
    let dir = test_dir();
    let pairs = (0..4).map(|mote| (mote, mote + 1)).chain((0..5).map(|mote| (mote, 5)));
    dir.write(
        "links.nss",
        pairs.map(|(one, other)| format!("{one}:{other}:0\n{other}:{one}:0\n")).collect::<String>(),
    );
    // FTSP's timers have no jitter, so hidden senders that boot together would collide for ever.
    let boots: String = (0..6).map(|mote| format!(" --boot {mote}={}ms", 160 * mote)).collect();
    let run = run_in(
        &dir,
        &format!(
            "field/mica2/TestTimeSync.elf field/mica2/TestTimeSyncPoller.elf --motes 5,1 --board mica2
             --links links.nss --drift 1=20 --drift 2=-15 --drift 3=35 --drift 4=-30 --for 600s {boots}"
        ),
    );
    let global_times = |mote| -> BTreeMap<_, _> {
        let reports = run.bytes(mote, "packet_sent").into_iter().map(|(_, message)| message);
        let has_full_table = |report: &Vec<u8>| u16_le(report, 23) == 0 && (mote == 0 || report[26] == 8);
        let reports = reports.filter(|message| message[2] == TIME_REPORT).filter(has_full_table);
        reports.map(|report| (u16_le(&report, 7), u32_le(&report, 9))).collect()
    };
    let root = global_times(0);
    for hops in 1..5 {
        let polls = global_times(hops).into_iter().filter_map(|(poll, time)| Some((time, *root.get(&poll)?)));
        let errors: Vec<_> = polls
            .map(|(time, root)| f64::from(time.wrapping_sub(root).cast_signed()).abs() * MICROS_IN_COUNT)
            .collect();
        let (count, worst, error) = (errors.len(), errors.iter().copied().fold(0.0, f64::max), mean(errors));
        println!("FTSP: {hops} hop(s), {count} polls, mean error {error:.2} µs, worst {worst:.1} µs");
        assert!(count >= 40 && error < 3.0 * f64::from(hops));
    }
}
