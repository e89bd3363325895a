//! The failing and the passing run of one mote: as lanes on one axis of time, and step by step.

use std::collections::BTreeMap;
use std::ops::Range;

use bitmote_emulator::{Firmware, Tick};
use bitmote_formats::text::{access_site, source_line, vector_name};
use maud::{Markup, html};

use super::alignment::{self, Row};
use crate::page::Text;
use crate::races::sites::Site;
use crate::races::traces::access_trace::{AccessKind, AccessTrace, Step};

const TITLES: [&str; 2] = ["Failing run", "Nearest passing run"];
/// Numbers that are closer than this many percent of the axis go in rows of their own.
const BADGE_WIDTH: f64 = 3.5;
const BADGE_HEIGHT: usize = 18;
const LANE_HEIGHT: usize = 14;

/// One run, and the numbers of the blamed accesses by the index of their step.
struct Timeline<'a> {
    trace: &'a AccessTrace,
    badges: BTreeMap<usize, Vec<usize>>,
}

/// Ticks from the mote's boot, which are comparable between the runs.
struct Axis(Range<u64>);

/// The first trace is the failing run's.
pub(super) fn of(traces: &[AccessTrace], sites: &[Site], firmware: &Firmware) -> Markup {
    let timelines: Vec<_> = traces.iter().map(|trace| Timeline::new(trace, &traces[0], sites)).collect();
    let ages = traces.iter().flat_map(|trace| {
        let ticks = trace.steps.iter().map(|step| step.tick).chain(trace.air.iter().map(|&(tick, _)| tick));
        ticks.map(|tick| (tick - trace.boot).0)
    });
    let Some((first, last)) = ages.clone().min().zip(ages.max()) else {
        return html! { p.faint { "The mote did nothing at this time." } };
    };
    let axis = Axis(first..last.max(first + 1));
    html! {
        div {
            span.key.air { "carrier on the air" } " " span.key.handler { "handler" } " "
            span.key.main-code { "main code" } " " span.key.blamed { "blamed access" } " "
            @if traces.len() > 1 { span.key.differs { "only in one run, or in another order" } }
        }
        div.lanes role="img" aria-label="Timelines" {
            @for (timeline, title) in timelines.iter().zip(TITLES) { (timeline.lanes(title, &axis)) }
            span.faint { "ticks from boot" } (axis.scale())
        }
        (table(&timelines, firmware))
    }
}

impl Axis {
    fn percent(&self, age: u64) -> f64 {
        100.0 * age.saturating_sub(self.0.start) as f64 / (self.0.end - self.0.start) as f64
    }

    fn scale(&self) -> Markup {
        let ages = (0..=4).map(|quarter| self.0.start + (self.0.end - self.0.start) * quarter / 4);
        html! {
            svg height="18" {
                @for (age, anchor) in ages.zip(["start", "middle", "middle", "middle", "end"]) {
                    @let x = share(self.percent(age));
                    line x1=(x) x2=(x) y2="5" {}
                    text x=(x) y="16" text-anchor=(anchor) { (age) }
                }
            }
        }
    }
}

fn share(percent: f64) -> String {
    format!("{percent:.2}%")
}

impl<'a> Timeline<'a> {
    /// In the passing run, an access is the step of the same instruction that is nearest in time.
    fn new(trace: &'a AccessTrace, failing: &AccessTrace, sites: &[Site]) -> Self {
        let (mut badges, steps) = (BTreeMap::<_, Vec<_>>::new(), &trace.steps);
        let last_tick = failing.steps.last().map_or(Tick(0), Step::until);
        let is_shown =
            |site: &Site| site.mote == trace.mote && site.is_in_replay && site.access.tick <= last_tick;
        for (number, Site { access, .. }) in (1..).zip(sites).filter(|(_, site)| is_shown(site)) {
            let tick = trace.boot + (access.tick - failing.boot);
            let distance = |&index: &usize| steps[index].tick.0.abs_diff(tick.0);
            let same = (0..steps.len()).filter(|&index| steps[index].instruction == access.instruction);
            let found = match std::ptr::eq(trace, failing) {
                // An instruction that touches no variable has no step of its own.
                true => same.filter(|index| distance(index) == 0).chain(0..steps.len()).min_by_key(distance),
                false => same.filter(|&index| steps[index].kind.address().is_some()).min_by_key(distance),
            };
            found.into_iter().for_each(|index| badges.entry(index).or_default().push(number));
        }
        Self { trace, badges }
    }

    fn lanes(&self, title: &str, axis: &Axis) -> Markup {
        let trace = self.trace;
        let x = |tick: Tick| axis.percent((tick - trace.boot).0);
        let ends = trace.air.iter().skip(1).map(|&(tick, _)| x(tick)).chain([100.0]);
        let carriers = trace.air.iter().zip(ends).filter(|((_, level), _)| *level);
        let in_handler = |step: &Step| step.context.vector.is_some();
        let is_of_code = |step: &&Step| is_of_code(step.kind);
        let code: Vec<_> = trace.steps.iter().filter(is_of_code).collect();
        let busy = |is_handler: bool| {
            let runs =
                code.chunk_by(|a, b| a.context == b.context).filter(|run| in_handler(run[0]) == is_handler);
            runs.map(|run| x(run[0].tick)..x(run[run.len() - 1].until()).min(100.0)).collect()
        };
        let lanes: [(_, _, Vec<_>); 3] = [
            ("air", "air", carriers.map(|(&(from, _), to)| x(from)..to).collect()),
            ("handlers", "handler", busy(true)),
            ("main code", "main-code", busy(false)),
        ];
        let badges = self.badges.iter().flat_map(|(&index, numbers)| {
            numbers.iter().map(move |number| (x(trace.steps[index].tick), number))
        });
        let mut placed = Vec::<(f64, usize, usize)>::new();
        for (x, &number) in badges {
            let is_free =
                |row: &usize| placed.iter().all(|other| other.1 != *row || x - other.0 > BADGE_WIDTH);
            placed.push((x, (0..).find(is_free).unwrap_or(0), number));
        }
        let height = BADGE_HEIGHT * placed.iter().map(|&(_, row, _)| row + 1).max().unwrap_or(1) + 6;
        html! {
            strong { (title) }
            svg height=(height) {
                @for &(x, row, number) in &placed {
                    @let y = height - BADGE_HEIGHT * row - BADGE_HEIGHT / 2;
                    circle cx=(share(x)) cy=(y) r="8" {}
                    text x=(share(x)) y=(y + 4) text-anchor="middle" { (number) }
                }
            }
            @for (label, class, bars) in lanes {
                span.faint { (label) }
                svg.lane.(class) height=(LANE_HEIGHT) {
                    @for bar in joined(bars) {
                        rect x=(share(bar.start)) width=(share((bar.end - bar.start).max(0.05))) height=(LANE_HEIGHT) {}
                    }
                    @for &(x, ..) in &placed { line.blamed x1=(share(x)) x2=(share(x)) y1="-2" y2=(LANE_HEIGHT) {} }
                }
            }
        }
    }

    fn cells(&self, index: Option<usize>, is_alike: bool, firmware: &Firmware) -> Markup {
        let Some(index) = index else { return html! { td.tick {} td {} } };
        let (step, badges) = (&self.trace.steps[index], self.badges.get(&index));
        let name = |address| self.trace.variables.path_of(address);
        let what = match step.kind {
            AccessKind::Read(address) => format!("reads {}", name(address)),
            AccessKind::Rewrite(address) | AccessKind::Change(address) => format!("writes {}", name(address)),
            AccessKind::Enter(vector) => format!("is interrupted by {}", vector_name(firmware, vector)),
            AccessKind::Leave => "returns".into(),
            AccessKind::Sleep => "sleeps".into(),
            AccessKind::PacketSent => "a packet has been sent".into(),
            AccessKind::PacketTaken => "a packet has been taken".into(),
            AccessKind::Carrier => "a carrier comes on".into(),
        };
        let class = if step.context.vector.is_some() { "handler" } else { "main-code" };
        html! {
            td.tick { ((step.tick - self.trace.boot).0) }
            td.(class).differs[!is_alike].blamed[badges.is_some()] {
                @for number in badges.into_iter().flatten() { span.badge { (number) } }
                (Text(what))
                @if is_of_code(step.kind) {
                    @let site = access_site(firmware.image(), step.instruction);
                    " " span.faint title=(Text(&site)) {
                        (Text(source_line(firmware.image(), step.instruction).as_ref().unwrap_or(&site)))
                    }
                }
            }
        }
    }
}

fn is_of_code(kind: AccessKind) -> bool {
    !matches!(kind, AccessKind::PacketSent | AccessKind::PacketTaken | AccessKind::Carrier)
}

/// Joins the bars that no screen could tell apart, so that a long trace makes a small page.
fn joined(bars: Vec<Range<f64>>) -> Vec<Range<f64>> {
    let mut all: Vec<Range<f64>> = Vec::new();
    for bar in bars {
        let last = all.pop_if(|last| bar.start - last.end < 0.05);
        all.push(last.map_or(bar.start, |last| last.start)..bar.end);
    }
    all
}

fn table(timelines: &[Timeline], firmware: &Firmware) -> Markup {
    let (failing, passing) = (&timelines[0], timelines.get(1).map(|timeline| timeline.trace));
    let mut centres: Vec<_> = failing.badges.keys().copied().collect();
    centres.extend(centres.is_empty().then_some(failing.trace.steps.len() / 2));
    html! {
        table.steps {
            tr { @for title in &TITLES[..timelines.len()] { th.tick { "From boot" } th { (title) } } }
            @for row in alignment::rows(failing.trace, passing, &centres) {
                tr {
                    @match row {
                        Row::Gap => td.gap colspan=(2 * timelines.len()) { "…" },
                        Row::Steps(indices, is_alike) => @for (timeline, index) in timelines.iter().zip(indices) {
                            (timeline.cells(index, is_alike, firmware))
                        },
                    }
                }
            }
        }
    }
}
