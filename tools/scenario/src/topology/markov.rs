//! Links whose quality, from 0 to 255, changes by a Markov chain for each distance.

use std::collections::HashMap;
use std::sync::Arc;

use bitmote_emulator::{Link, MoteId, Pair, RadioModel};
use bitmote_formats::links::loss::Rates;
use bitmote_formats::links::{Chains, with_free_space_gain};

#[derive(Clone)]
pub(super) struct Markov {
    chains: Arc<Chains>,
    rates: Rates,
    /// Each link's step and quality.
    states: HashMap<(MoteId, MoteId), (u64, u8)>,
}

impl Markov {
    pub fn new(chains: Chains) -> Self {
        Self { chains: chains.into(), rates: Rates::new(), states: HashMap::new() }
    }
}

impl RadioModel for Markov {
    fn reach(&self) -> f64 {
        self.chains.reach()
    }

    fn link(&mut self, pair: &Pair) -> Option<Link> {
        let step = pair.at.0 / self.chains.period.0;
        let quality = match self.states.get(&(pair.from, pair.to)) {
            Some(&(last, quality)) if last == step => quality,
            state => {
                self.chains.next(pair.distance, state.map(|&(_, quality)| quality), pair.uniform(step))?
            }
        };
        self.states.insert((pair.from, pair.to), (step, quality));
        (quality > 0).then(|| with_free_space_gain(pair, self.rates.for_delivery(f64::from(quality) / 255.0)))
    }
}
