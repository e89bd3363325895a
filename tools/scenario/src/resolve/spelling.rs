//! Warns of a path that may not mean what its writer thinks.

use std::collections::BTreeSet;

use bitmote_emulator::Firmware;
use bitmote_formats::formula::split_terms;
use bitmote_formats::typed::Place;
use bitmote_formats::{Supervisor, values};

use crate::Options;

/// Only a path with brackets can earn a warning, so most runs need no types for this.
pub(super) fn warn_of_paths(options: &Options, images: &[Firmware], supervisor: &Supervisor) {
    let conditions = [&options.expect, &options.invariant, &options.until].into_iter().flatten();
    let mut paths: BTreeSet<&str> = conditions.map(|condition| condition.symbol.as_str()).collect();
    paths.extend(options.set.iter().map(|set| set.target.as_str()));
    paths.extend(options.write.iter().map(|write| write.target.as_str()));
    paths.extend(options.print.iter().map(|print| print.symbol.as_str()));
    let measures = options.measure.iter().flat_map(|list| list.split(','));
    paths.extend(measures.filter_map(|measure| Some(values::for_mote(measure).ok()?.1)));
    let terms = options.metric.iter().flat_map(|metric| split_terms(metric).1);
    paths.extend(terms.filter_map(|term| Some(term.inside.rsplit(',').next()?.trim())));
    for path in paths.into_iter().filter(|path| path.contains('[')) {
        let mut places = images.iter().flat_map(|firmware| Place::find(firmware, path));
        places.find_map(|place| place.warning().map(|warning| supervisor.warn(warning)));
    }
}
