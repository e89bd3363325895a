use std::io::Write;

use bitmote_emulator::tooling::MoteIds;
use bitmote_emulator::{Link, LinkChange, Tick};
use bitmote_formats::links::{self, loss};

use crate::{Outcome, read};

pub type Loaded = (Vec<Link>, Vec<LinkChange>);

/// The run has the motes 0 to 3.
pub fn load(bytes: impl AsRef<[u8]>) -> Outcome<Loaded> {
    read(bytes, |path, supervisor| {
        let links = links::load(path, None, &MoteIds::counting_from(0, 4).unwrap(), supervisor)?;
        Ok(((0..4).flat_map(|from| links.graph.links_from(from, 0..4)).collect(), links.changes))
    })
}

/// Returns each link's ends, and how many of 1000 full frames it delivers.
pub fn deliveries((links, _): Loaded) -> Vec<(u32, u32, f64)> {
    links
        .iter()
        .map(|link| (link.from, link.to, (loss::delivery(link.bit_error_rate) * 1e3).round()))
        .collect()
}

#[test]
fn ratios_become_links_that_deliver_as_often() {
    for text in [
        "1 2 0.92\n2 1 0.88\n1 3 0.05\n3 1 0.0\n",
        "% ratios\n3 1 0\n1 2 0,92\n2 1 0,88\n1 3 0,05\n",
        "src,dst,pdr\n1,2,0.92\n2,1,0.88\n1,3,0.05\n",
        "PRR (%);Receiver;Sender\n92;2;1\n88;1;2\n5;3;1\n",
        "1 2 92%\n2 1 88 %\n1 3 5%\n3 1 0\n",
        "1 2 92\n2 1 88\n1 3 5\n",
        "# to from ratio\n2 1 0.92\n1 2 0.88\n3 1 0.05\n",
        "from_node,to_node,packet loss\n1,2,0.08\n2,1,0.12\n1,3,0.95\n3,1,1\n",
    ] {
        assert_eq!(
            deliveries(load(text).saying("36 bytes")),
            [(1, 2, 920.0), (1, 3, 50.0), (2, 1, 880.0)],
            "{text}"
        );
    }
}

#[test]
fn gains_and_bit_error_rates_are_not_taken_for_ratios() {
    for text in [
        "0 1 -60\n",
        "0 1 -0.0\n",
        "gain 0 1 0.5\n",
        "# gain src dst dB\nnoise 1 -98 4\n0 1 -60\n",
        "0:1:0\n",
    ] {
        assert_eq!(deliveries(load(text).silent()), [(0, 1, 1000.0)], "{text}");
    }
    assert_eq!(load("src,dst,rssi\n0,1,-60\n").saying("gains in dB").0[0].gain_db, -60.0);
    assert_eq!(load("src,dst,ber\n0,1,0.01\n").silent().0, [Link::new(0, 1, 0.01)]);
    load("0 1 0.001\n1 0 0.002\n").saying("if these are bit error rates");
}

#[test]
fn what_is_left_out_is_told() {
    for text in ["", "# none\n", "src,dst,pdr\n"] {
        assert_eq!(load(text).saying("warning: input: it holds no links").0, []);
    }
    load("1 2 0.9\n2 1 0.9\n4 3 0.9\n").saying("input:3: ignoring 1 link(s)");
    load("1:2:0\n4:3:0\n").saying("`--first-id 1`");
    assert!(!load("0:1:0\n9:1:0\n").said.contains("--first-id"));
    load("0:1:0\n0:1:0.1\n").saying("also on line 1");
    load("0 1 0.9\n1 2 0.9\n").saying("the way back");
}

#[test]
fn errors_name_the_line_and_the_cause() {
    for (text, line, phrase) in [
        ("0 1 -60\n1 0 0.01\n", 2, "0:1:0.001"),
        ("0 1 0.9\n1 0 -60\n", 2, "from 0 to 1"),
        ("0 1 0.9\n1 0 1.5\n", 2, "from 0 to 1"),
        ("0 1 90%\n1 0 0.9\n", 2, "no `%`"),
        ("0 1 200\n", 1, "from 0 to 100"),
        ("0 1 0.0\n1 0 0\n", 1, "gain 0 1 0"),
        ("0 1 0.9\n0 1 0.8\n", 2, "on line 1"),
        ("0 1 0.9 7\n", 1, "found `0 1 0.9 7`"),
        ("a,b,c\n0,1,0.9\n", 1, "a header such as"),
        ("src,dst,etx\n0,1,1.5\n", 0, "name a column"),
        ("{\"location\": \"lab\"}\n", 0, "K7"),
    ] {
        load(text).fails(line, phrase);
    }
}

const K7: &str = r#"{"location": "lab", "start_date": "2020-05-01 10:00:00", "channels": [11, 12]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-05-01 10:00:00,0,1,11,-60,1.0,100
2020-05-01 10:00:00,0,1,11,,0.0,
2020-05-01 10:00:09,1,0,,,0.0,100
2020-05-01 10:00:01,1,0,,-70,0.9,100
2020-05-01 10:00:02,0,1,12.0,-80,0.5,100
2020-05-01 10:00:03,,,11,-70,0.7,100
2020-05-01T10:00:05.0,0,1,11,-70,0.5
"#;

#[test]
fn a_k7_trace_gives_links_and_their_changes() {
    let link = |from, to, ratio, gain_db| {
        let mut link = Link::new(from, to, loss::Rates::new().for_delivery(ratio));
        link.gain_db = gain_db;
        link
    };
    let links = vec![link(0, 1, 0.75, -70.0), link(1, 0, 0.9, -70.0)];
    let changes = vec![
        LinkChange::set(Tick(20_000_000), link(0, 1, 0.5, -75.0)),
        LinkChange::remove(Tick(36_000_000), 1, 0),
    ];
    let expected = (links, changes);
    assert_eq!(load(K7).saying("input:8: ignoring 1 row(s)"), expected);

    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(K7.as_bytes()).unwrap();
    let packed = packer.finish().unwrap();
    assert_eq!(load(&packed).saying("all channels"), expected);
    load(&packed[..packed.len() - 20]).fails(0, "cut short");
}

#[test]
fn a_traces_names_are_numbered_in_order() {
    let text = "{}\ndatetime,src,dst,channels,pdr\n2018-01-11_16.33.07,m3-10,m3-9,[11;12],1\n";
    assert_eq!(deliveries(load(text).saying("`m3-9` is mote 0")), [(1, 0, 1000.0)]);
    load(text.replace("m3-9", "2")).fails(3, "`m3-10` is not a mote's number");
}
