//! The numbers of a row: what was measured, and what is worked out from that.

use bitmote_formats::Failure;
use bitmote_formats::formula::{Formula, split_terms};
use bitmote_formats::text::closest;
use bitmote_scenario::Located;
use bitmote_scenario::value::axis::{self, Axis};

use super::folder::Records;
use super::plan::{Plan, split_list};
use super::trial::{Record, format_number};

pub(super) const COST: &str = "cost";
const BASELINE_PREFIX: &str = "base_";

pub(super) struct Columns<'a> {
    pub plan: &'a Plan,
    /// The measures, then the derived columns.
    pub names: Vec<String>,
    /// Each formula may use the axes, the measures, the baseline's measures and the derived columns before it.
    derived: Vec<Formula>,
    /// An axis, and one of its values.
    baseline: Option<(usize, usize)>,
    pub cost: Option<usize>,
    /// The columns of each plot.
    pub plots: Vec<Vec<usize>>,
}

impl<'a> Columns<'a> {
    pub fn new(plan: &'a Plan) -> Result<Self, Failure> {
        let options = &plan.options;
        let locate =
            |text: &Located<String>| Axis::locate(&plan.axes, text).map_err(|cause| text.fail(cause));
        let baseline = options.baseline.as_ref().map(locate).transpose()?;
        let mut names: Vec<_> = plan.measures.iter().map(|measure| measure.name.clone()).collect();
        let axes = || plan.axes.iter().map(|axis| axis.name.clone());
        let of_baseline =
            names.iter().filter(|_| baseline.is_some()).map(|name| format!("{BASELINE_PREFIX}{name}"));
        let mut known: Vec<_> = axes().chain(names.clone()).chain(of_baseline).collect();

        let (mut derived, mut cost) = (Vec::new(), None);
        let asked = options.derive.iter().map(|given| (given, given.split_once('='), false));
        for (given, parts, is_cost) in
            asked.chain(options.cost.iter().map(|given| (given, Some((COST, given.as_str())), true)))
        {
            let (name, text) = parts.ok_or_else(|| given.fail("expected NAME=FORMULA"))?;
            if is_cost {
                cost = Some(names.iter().position(|name| name == text.trim()).unwrap_or(names.len()));
                if cost < Some(names.len()) {
                    break;
                }
            }
            let formula =
                Formula::new(&split_terms(text).0, &Vec::from_iter(known.iter().map(String::as_str)));
            derived.push(formula.map_err(|cause| given.fail(cause))?);
            [&mut names, &mut known].into_iter().for_each(|list| list.push(name.trim().into()));
        }
        let all: Vec<_> = axes().chain(names.clone()).collect();
        if let Some(twice) =
            all.iter().enumerate().find_map(|(index, name)| all[..index].contains(name).then_some(name))
        {
            return Err(Failure::new(format_args!("two columns would be named `{twice}`")));
        }

        let column = |list: &Located<String>, name: &str| {
            let unknown = || {
                format!(
                    "there is no column `{name}`; did you mean `{}`?",
                    closest(name, names.iter().cloned())
                )
            };
            names.iter().position(|known| known == name).ok_or_else(|| list.fail(unknown()))
        };
        let plots = match &options.plot[..] {
            [] => (0..names.len()).map(|column| vec![column]).collect(),
            lists => lists
                .iter()
                .map(|list| split_list(list).map(|name| column(list, name)).collect())
                .collect::<Result<_, _>>()?,
        };
        Ok(Self { plan, names, derived, baseline, cost, plots })
    }

    /// Returns a cell for each name. The baseline's run is looked up in `records`.
    pub fn cells(&self, record: &Record, records: &Records) -> Vec<String> {
        let mut numbers: Vec<_> =
            self.plan.values(record.point).map(|value| axis::number(value).unwrap_or(f64::NAN)).collect();
        numbers.extend(record.values.iter().map(|cell| number(cell)));
        if let Some((axis, index)) = self.baseline {
            let base = records.get(&(self.plan.grid.with(record.point, axis, index), record.run));
            numbers.extend(
                (0..record.values.len())
                    .map(|column| base.map_or(f64::NAN, |base| number(&base.values[column]))),
            );
        }
        let derived = self.derived.iter().map(|formula| {
            let value = formula.value(&numbers);
            numbers.push(value);
            format_number(value)
        });
        record.values.iter().cloned().chain(derived).collect()
    }
}

pub(super) fn number(cell: &str) -> f64 {
    cell.parse().unwrap_or(f64::NAN)
}
