//! Cooja's `.csc` simulations: the motes' ids and positions, and the radio medium.

use bitmote_emulator::{MoteId, Point};
use roxmltree::{Document, Node};

use crate::files::Source;
use crate::positions::Positions;
use crate::table::cells;
use crate::text::excerpt;
use crate::{Failure, values};

pub(crate) struct Simulation {
    pub positions: Positions,
    /// The name of the medium's class, without its package.
    pub medium: String,
    pub edges: Vec<Edge>,
}

/// A link of the directed graph medium, DGRM.
pub(crate) struct Edge {
    pub line: usize,
    pub ends: (MoteId, MoteId),
    pub ratio: f64,
    pub signal_dbm: Option<f64>,
    pub channel: Option<f64>,
}

pub(crate) const GRAPH_MEDIUM: &str = "DirectedGraphMedium";
pub(crate) const SILENT_MEDIUM: &str = "SilentRadioMedium";

struct Reader<'a> {
    source: &'a Source<'a>,
    /// Where each line ends, counted from the start of the file.
    line_ends: Vec<usize>,
    /// How many bytes stand before the XML.
    skipped: usize,
}

pub(crate) fn is_xml(text: &str) -> bool {
    without_padding(text).starts_with('<')
}

fn without_padding(text: &str) -> &str {
    text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}')
}

impl Simulation {
    pub fn read(source: &Source) -> Result<Self, Failure> {
        let xml = without_padding(&source.text);
        let line_ends = source.text.match_indices('\n').map(|(end, _)| end).collect();
        let reader = Reader { source, line_ends, skipped: source.text.len() - xml.len() };
        let document = Document::parse(xml.trim_end_matches(['\u{1A}', '\0'])).map_err(|error| {
            source.failure_at(
                reader.line_at(0) + error.pos().row as usize - 1,
                format_args!("the XML is damaged: {error}"),
            )
        })?;
        let simulation = descendant(document.root(), "simulation")
            .ok_or_else(|| source.failure("this XML has no <simulation>, so it is not a Cooja simulation"))?;
        let mut positions = reader.positions(simulation)?;
        let node = descendant(simulation, "radiomedium");
        let medium = node.map(class_of).unwrap_or_default();
        let edges = node.iter().flat_map(|node| node.children()).filter(|child| child.has_tag_name("edge"));
        let edges = edges.map(|edge| reader.edge(edge)).collect::<Result<_, _>>()?;
        positions.range = node.map(|node| reader.range(node, &medium)).transpose()?.flatten();
        if document.descendants().any(|node| node.has_tag_name("plugin") && class_of(node) == "Mobility") {
            source.warn("the Mobility plugin's movements are not used");
        }
        Ok(Self { positions, medium, edges })
    }
}

impl Reader<'_> {
    /// Contiki lists the motes in `<simulation>`, and Contiki-NG in each `<motetype>`.
    fn positions(&self, simulation: Node) -> Result<Positions, Failure> {
        let (mut points, mut ids, mut unnumbered) = (Vec::new(), Vec::new(), None);
        for mote in simulation.descendants().filter(|node| node.has_tag_name("mote")) {
            points.push(self.point(mote)?);
            match self.value(mote, "id", cells::mote_id)? {
                Some(id) => ids.push((id, self.line(mote))),
                None => unnumbered = unnumbered.or(Some(mote)),
            }
        }
        match unnumbered {
            Some(_) if ids.is_empty() => {
                self.source.note("its motes have no ids, so they are numbered in order")
            }
            Some(mote) => return Err(self.failure(mote, "this mote has no <id>, but others have")),
            None => {}
        }
        Positions::new(self.source, points, ids)
    }

    fn point(&self, mote: Node) -> Result<Point, Failure> {
        let along = |axis: &str| match descendant(mote, "pos") {
            Some(pos) => {
                let number = pos.attribute(axis).map(|text| cells::number(text.trim())).transpose();
                number.map_err(|cause| self.failure(pos, &format!("in `{axis}`, {cause}")))
            }
            None => self.value(mote, axis, cells::number),
        };
        match (along("x")?, along("y")?, along("z")?) {
            (Some(x), Some(y), z) => Ok([x, y, z.unwrap_or(0.0)]),
            _ => Err(self.failure(mote, "this mote has no position with both x and y")),
        }
    }

    /// Also says which of the medium's settings are not used.
    fn range(&self, medium: Node, class: &str) -> Result<Option<f64>, Failure> {
        let setting = |name| self.value(medium, name, cells::number);
        let Some(range) = setting("transmitting_range")? else {
            if ![GRAPH_MEDIUM, SILENT_MEDIUM].contains(&class) {
                self.source.warn(format_args!(
                    "its radio medium {} is not used, and gives no range",
                    excerpt(class)
                ));
            }
            return Ok(None);
        };
        if range < 0.0 {
            return Err(self.failure(medium, "the transmitting range is below 0"));
        } else if !class.starts_with("UDGM") {
            self.source.warn(format_args!(
                "of its radio medium {}, only the transmitting range is used",
                excerpt(class)
            ));
        }
        if let Some(interference) =
            setting("interference_range")?.filter(|&interference| interference > range)
        {
            self.source.note(format_args!(
                "its interference range of {interference} is not used; motes disturb each other only \
                 over links"
            ));
        }
        for name in ["success_ratio_tx", "success_ratio_rx"] {
            if let Some(ratio) = setting(name)?.filter(|&ratio| ratio != 1.0) {
                self.source.warn(format_args!("its {name} of {ratio} is not used, so it loses no packets"));
            }
        }
        Ok(Some(range))
    }

    fn edge(&self, edge: Node) -> Result<Edge, Failure> {
        let end = |names: [&str; 2]| {
            let name = names.into_iter().find(|name| descendant(edge, name).is_some()).unwrap_or(names[0]);
            self.value(edge, name, cells::mote_id)?
                .ok_or_else(|| self.failure(edge, &format!("this edge has no <{name}>")))
        };
        if self.value(edge, "delay", cells::number)?.is_some_and(|delay| delay != 0.0) {
            self.source.warn("the delays of its edges are not used");
        }
        Ok(Edge {
            line: self.line(edge),
            ends: (end(["source", "src"])?, end(["radio", "dest"])?),
            ratio: self.value(edge, "ratio", values::probability)?.unwrap_or(1.0),
            signal_dbm: self.value(edge, "signal", cells::number)?,
            // Cooja writes -1 for all channels.
            channel: self.value(edge, "channel", cells::number)?.filter(|&channel| channel >= 0.0),
        })
    }

    /// Parses the text of the first element of this name within `parent`.
    fn value<T>(
        &self,
        parent: Node,
        name: &str,
        parse: fn(&str) -> Result<T, String>,
    ) -> Result<Option<T>, Failure> {
        let parse = |node| {
            parse(text_of(node).trim()).map_err(|cause| self.failure(node, &format!("in <{name}>, {cause}")))
        };
        descendant(parent, name).map(parse).transpose()
    }

    fn failure(&self, node: Node, cause: &str) -> Failure {
        self.source.failure_at(self.line(node), cause)
    }

    fn line(&self, node: Node) -> usize {
        self.line_at(node.range().start)
    }

    fn line_at(&self, offset: usize) -> usize {
        1 + self.line_ends.partition_point(|&end| end < self.skipped + offset)
    }
}

fn descendant<'a, 'input>(parent: Node<'a, 'input>, name: &str) -> Option<Node<'a, 'input>> {
    parent.descendants().find(|node| node.has_tag_name(name))
}

/// Returns the text directly within an element. Comments may split it.
fn text_of(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|child| child.text()).collect()
}

fn class_of(node: Node) -> String {
    text_of(node).trim().rsplit('.').next().unwrap_or_default().into()
}
