use bitmote_formats::positions;

use crate::links::{self, deliveries};
use crate::positions::ids;
use crate::read;

const UDGM: &str = "org.contikios.cooja.radiomediums.UDGM <transmitting_range>50.0</transmitting_range>
    <interference_range>100.0</interference_range><success_ratio_rx>0.8</success_ratio_rx>";
const DGRM: &str = "se.sics.cooja.radiomediums.DirectedGraphMedium
    <edge><source>1</source><dest>Radio <radio>3</radio><ratio>0.9</ratio><signal>-70</signal></dest></edge>";

fn simulation(medium: &str, is_ng: bool) -> String {
    let mote = |(id, x)| {
        let position = if is_ng {
            format!(r#"<pos x="{x}" y="-2.5" />"#)
        } else {
            format!("<x>{x}</x><y>-2.5</y><z>0.0</z>")
        };
        format!(
            "<mote><interface_config>Position {position}</interface_config><interface_config><id>{id}</id></interface_config></mote>\n"
        )
    };
    let motes = [(3, 101), (1, 0), (2, 50)].map(mote).concat();
    let motes = if is_ng { format!("<motetype>{motes}</motetype>") } else { motes };
    format!(
        "<?xml version=\"1.0\"?>\n<simconf><simulation><radiomedium>{medium}</radiomedium>\n{motes}</simulation>
        <plugin>TimeLine<plugin_config><mote>0</mote></plugin_config></plugin></simconf>"
    )
}

#[test]
fn both_forms_give_positions_ids_and_range() {
    for is_ng in [false, true] {
        let positions =
            read(simulation(UDGM, is_ng), positions::load).saying("success_ratio_rx of 0.8 is not used");
        assert_eq!(positions.points, [0.0, 50.0, 101.0].map(|x| [x, -2.5, 0.0]));
        assert_eq!((ids(&positions), positions.range), (Some(vec![1, 2, 3]), Some(50.0)));
    }
    assert_eq!(
        read(simulation("org.contikios.mrm.MRM", true), positions::load).saying("`MRM` is not used").range,
        None
    );
    read(simulation(DGRM, true), positions::load).saying("`--links`");
}

#[test]
fn links_follow_the_range_or_the_edges() {
    let by_range = links::load(simulation(UDGM, false)).saying("interference range of 100");
    assert_eq!(deliveries(by_range), [(1, 2, 1000.0), (2, 1, 1000.0)]);
    assert_eq!(deliveries(links::load(simulation(DGRM, false)).saying("36 bytes")), [(1, 3, 900.0)]);
    links::load(simulation("MRM", false)).fails(0, "`--positions`");
}

#[test]
fn errors_name_the_line_and_the_cause() {
    for (from, to, line, phrase) in [
        ("<id>2", "<id>3", 6, "placed twice, here and on line 4"),
        ("<id>1</id>", "", 5, "no <id>"),
        ("<x>50", "<x>far", 6, "in <x>, `far`"),
        ("<x>0</x>", "<x>0</y>", 5, "damaged"),
        ("simulation>", "other>", 0, "not a Cooja simulation"),
    ] {
        read(simulation(UDGM, false).replace(from, to), positions::load).fails(line, phrase);
    }
}
