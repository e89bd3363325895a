use bitmote_emulator::Tick;
use bitmote_formats::recording::load;

use crate::read;

const RECORDING: [(Tick, u16); 2] = [(Tick(0), 100), (Tick(6_400_000), 300)];

#[test]
fn seconds_of_the_run_stay_as_they_are() {
    for text in [
        "time,value\n0,100\n1.6,300\n",
        "100\n1.6 300\n",
        "Date,today\nRange,0,1023\ntime;value\n0;100\n1,6;300\n",
    ] {
        assert_eq!(read(text, load).silent(), RECORDING, "{text}");
    }
    assert_eq!(read("time,value\n5,1\n", load).silent(), [(Tick(20_000_000), 1)]);
    assert_eq!(read("time,value\n86400,1\n", load).saying("after 86400 s"), [(Tick(345_600_000_000), 1)]);
}

#[test]
fn other_times_are_converted_with_a_note() {
    for (text, phrase) in [
        ("time,value\n1077930000,100\n1077930001.6,300\n", "for seconds since 1970"),
        ("timestamp,value\n1077930000000,100\n1077930001600,300\n", "milliseconds since 1970"),
        ("time,value\n1077930000000000000,100\n1077930001600000000,300\n", "nanoseconds"),
        ("Time series\nTime (ms),Light\n0,100\n1600,300\n", "in milliseconds"),
        ("time,value\nms,counts\n0,100\n1600,300\n", "in milliseconds"),
        ("time,value\n2004-02-28T23:59:59Z,100\n2004-02-29T05:30:00.6+05:30,300\n", "first row"),
        ("time value\n2004-02-28 23:59:59 100\n2004-02-29 00:00:00.6 300\n", "first row"),
        ("date,time,value\n2004/02/28,23:59:59,100\n2004/02/29,00:00:00.6,300\n", "first row"),
        ("time,value\n9:59:59,100\n10:00:00.6,300\n", "first row"),
        ("# time value\n0 100\n1.6 299.7\n", "rounded"),
    ] {
        assert_eq!(read(text, load).saying(phrase), RECORDING, "{text}");
    }
}

#[test]
fn errors_name_the_line_and_the_cause() {
    for (text, line, phrase) in [
        ("0 100\n1 200\n", 2, "header"),
        ("100\n1 2000\n", 2, "0 to 1023"),
        ("100\n-1 5\n", 2, "backwards"),
        ("time,value\n0,1\n1e30,1\n", 3, "later than"),
        ("time,value\n01/02/2004 10:00:00,1\n", 2, "year first"),
        ("time,value\n2004-02-30 10:00:00,1\n", 2, "no clear date"),
        ("datetime,value\n45000.5,1\n", 2, "count of days"),
        ("time,value\n2004-02-01T10:00:00Z,1\n2004-02-01T11:00:00,1\n", 3, "without a time zone"),
        ("time,light,heat\n0,1,2\n", 0, "name it `value`"),
    ] {
        read(text, load).fails(line, phrase);
    }
}
