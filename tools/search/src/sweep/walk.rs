//! The optimiser of Simon, Völgyesi, Maróti and Lédeczi (2003), section 4: a walk on a grid that
//! makes one noisy experiment a step.

use bitmote_emulator::tooling::Key;

use super::grid::Grid;
use super::statistics::Sample;

/// The paper leaves this open. Fewer runs of the best point and its neighbours say too little of their spread.
const LEAST_RUNS: u32 = 4;

/// The chance of turning even downhill. With little noise and none of these, a walk circles a minimum for
/// ever: it crosses the minimum's row going downhill, and so never turns into it.
const IDLE_TURNS: f64 = 0.25;

/// What is known of each point's cost.
pub(super) struct Surface {
    grid: Grid,
    pub costs: Vec<Sample>,
    pub runs: Vec<u32>,
}

/// Equations 5 and 6: φ and Ω.
#[derive(Clone, Copy)]
pub(super) struct ExitRule {
    pub phi: f64,
    pub precision: f64,
}

impl Surface {
    pub fn new(grid: Grid) -> Self {
        Self { costs: vec![Sample::default(); grid.points()], runs: vec![0; grid.points()], grid }
    }

    /// A cost that is no number rules its point out.
    pub fn add(&mut self, point: usize, cost: f64) {
        self.runs[point] += 1;
        self.costs[point].add(cost);
    }

    fn is_ruled_out(&self, point: usize) -> bool {
        self.costs[point].count < self.runs[point]
    }

    fn candidates(&self) -> impl Iterator<Item = usize> {
        (0..self.runs.len()).filter(|&point| self.runs[point] > 0 && !self.is_ruled_out(point))
    }

    fn mean(&self, point: usize) -> f64 {
        if self.is_ruled_out(point) { f64::INFINITY } else { self.costs[point].mean() }
    }

    /// The least mean, among the points with enough runs if there are any: one lucky run proves nothing.
    pub fn best(&self) -> Option<usize> {
        let is_unsure = |point: usize| self.runs[point] < LEAST_RUNS;
        self.candidates()
            .min_by(|&a, &b| is_unsure(a).cmp(&is_unsure(b)).then(self.mean(a).total_cmp(&self.mean(b))))
    }

    /// A point with few runs is taken to be at least as noisy as the best.
    fn error(&self, point: usize, best: usize) -> f64 {
        let (own, runs) = (self.costs[point].deviation(), self.runs[point]);
        let deviation = if runs < LEAST_RUNS { own.max(self.costs[best].deviation()) } else { own };
        deviation / f64::from(runs).sqrt()
    }

    /// Equation 5's Λ: the points tried that cannot yet be told from the best.
    pub fn rivals(&self, best: usize, phi: f64) -> Vec<usize> {
        let ceiling = self.mean(best) + phi * self.error(best, best);
        let is_rival =
            |&point: &usize| ceiling.is_nan() || ceiling > self.mean(point) - phi * self.error(point, best);
        self.candidates().filter(|&point| point != best).filter(is_rival).collect()
    }

    /// The points without noise whose cost is the best's. Equation 5 passes over them, as no run would part them.
    pub fn ties(&self, best: usize) -> Vec<usize> {
        let is_tied = |&point: &usize| {
            self.mean(point) == self.mean(best) && self.error(point, best) + self.error(best, best) == 0.0
        };
        self.candidates().filter(|&point| point != best).filter(is_tied).collect()
    }

    /// Equation 6.
    pub fn is_settled(&self, ExitRule { phi, precision }: ExitRule) -> bool {
        let Some(best) = self.best() else { return false };
        let is_known = |point: usize| self.runs[point] >= LEAST_RUNS || self.is_ruled_out(point);
        let rivals = self.rivals(best, phi);
        let is_precise = rivals.iter().chain([&best]).all(|&point| self.error(point, best) < precision);
        is_known(best)
            && self.grid.steps(best).iter().all(|&(_, point)| is_known(point))
            && (rivals.is_empty() || is_precise)
    }

    /// The chance that no point tried truly has a lower cost than `best`, if errors are normal.
    ///
    /// Equation 5 adds two points' errors, which is safe even if they go together, as runs of one seed may. A rival
    /// is judged in that way here too, so the confidence is below [`level`] as long as there is one.
    pub fn confidence(&self, best: usize, phi: f64) -> f64 {
        let against = |rival: usize| {
            level((self.mean(rival) - self.mean(best)) / (self.error(rival, best) + self.error(best, best)))
        };
        let least = |least: f64, chance: f64| if chance < least { chance } else { least };
        self.rivals(best, phi).into_iter().map(against).fold(self.chance_if_independent(best), least)
    }

    fn chance_if_independent(&self, best: usize) -> f64 {
        const SLICES: i32 = 200;
        let (mean, error) = (self.mean(best), self.error(best, best));
        let others: Vec<_> = self.candidates().filter(|&point| point != best).collect();
        let slice = |index: i32| {
            let score = 5.0 * f64::from(index) / f64::from(SLICES);
            let is_above =
                |&point: &usize| match (mean + score * error - self.mean(point), self.error(point, best)) {
                    (gap, 0.0) => f64::from(gap <= 0.0),
                    (gap, error) => libm::erfc(gap / error / std::f64::consts::SQRT_2) / 2.0,
                };
            (libm::exp(-score * score / 2.0), others.iter().map(is_above).product::<f64>())
        };
        let slices = (-SLICES..=SLICES).map(slice);
        let (whole, part) = slices
            .fold((0.0, 0.0), |(whole, part), (weight, chance)| (whole + weight, part + weight * chance));
        part / whole
    }
}

/// The confidence that goes with a gap of so many standard errors.
pub(super) fn level(errors: f64) -> f64 {
    libm::erfc(-errors / std::f64::consts::SQRT_2) / 2.0
}

pub(super) struct Walk {
    /// Where the next experiment is to be made.
    pub point: usize,
    previous: usize,
    direction: Option<usize>,
    key: Key,
}

impl Walk {
    pub fn new(start: usize, seed: u64) -> Self {
        Self { point: start, previous: start, direction: None, key: Key::new(seed, "optimiser") }
    }

    /// Goes straight on if this cost is below the previous point's mean, and otherwise turns at random.
    pub fn step(&mut self, surface: &mut Surface, cost: f64) {
        surface.add(self.point, cost);
        let (ahead, turns): (Vec<_>, Vec<_>) = surface
            .grid
            .steps(self.point)
            .into_iter()
            .partition(|&(direction, _)| Some(direction) == self.direction);
        self.key = self.key.with(0);
        let is_restless = self.key.with(1).uniform() < IDLE_TURNS;
        let goes_on = cost < surface.mean(self.previous) && !is_restless && !ahead.is_empty();
        let choices = if goes_on || turns.is_empty() { ahead } else { turns };
        if let Some(&(direction, next)) = choices.get(self.key.below(choices.len().max(1) as u64) as usize) {
            (self.previous, self.point, self.direction) = (self.point, next, Some(direction));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SEEDS: u64 = 200;
    const RULE: ExitRule = ExitRule { phi: 2.0, precision: 0.0 };

    struct Function {
        name: &'static str,
        sides: &'static [usize],
        cost: fn(&[f64]) -> f64,
        noise: f64,
    }

    const FUNCTIONS: [Function; 5] = [
        Function { name: "parabola", sides: &[30], cost: |x| (x[0] - 22.0).powi(2), noise: 1.0 },
        Function {
            name: "bowl",
            sides: &[10, 12],
            cost: |x| (x[0] - 2.0).powi(2) + (x[1] - 8.0).powi(2),
            noise: 1.0,
        },
        Function {
            name: "quiet bowl",
            sides: &[10, 12],
            cost: |x| (x[0] - 2.0).powi(2) + (x[1] - 8.0).powi(2),
            noise: 0.01,
        },
        Function {
            name: "canyon",
            sides: &[10, 12],
            cost: |x| 4.0 * (x[0] + x[1] - 9.0).abs() + (x[0] - 2.0).abs(),
            noise: 1.0,
        },
        Function {
            name: "cone",
            sides: &[8, 8, 8],
            cost: |x| 2.0 * x.iter().map(|x| (x - 1.0).abs()).sum::<f64>(),
            noise: 1.0,
        },
    ];

    /// Both searches stop by the same rule; the exhaustive one adds a run to every point until then.
    #[test]
    fn the_walk_finds_a_noisy_minimum_in_fewer_runs_than_exhaustive_search() {
        for Function { name, sides, cost, noise } in FUNCTIONS {
            let grid = Grid { sides: sides.into() };
            let truth =
                |point| cost(&Vec::from_iter((0..sides.len()).map(|axis| grid.index(point, axis) as f64)));
            let (mut runs, mut hits) = ([0; 2], [0; 2]);
            for seed in 0..SEEDS {
                let draw = |surface: &Surface, point: usize| {
                    let key = Key::new(seed, name).with(point as u64).with(surface.runs[point].into());
                    truth(point) + noise * key.gaussian()
                };
                let [mut walked, mut scanned] = [(); 2].map(|()| Surface::new(grid.clone()));
                let mut walk = Walk::new(Key::new(seed, "start").below(grid.points() as u64) as usize, seed);
                for _ in 0..10 * grid.points() {
                    let cost = draw(&walked, walk.point);
                    walk.step(&mut walked, cost);
                    if walked.is_settled(RULE) {
                        break;
                    }
                }
                while !scanned.is_settled(RULE) {
                    (0..grid.points()).for_each(|point| scanned.add(point, draw(&scanned, point)));
                }
                for (index, surface) in [walked, scanned].iter().enumerate() {
                    runs[index] += u64::from(surface.runs.iter().sum::<u32>());
                    hits[index] += u64::from(truth(surface.best().unwrap()) == 0.0);
                }
            }
            println!("{name}: mean runs {:?}, found {hits:?} of {SEEDS}", runs.map(|runs| runs / SEEDS));
            assert!(2 * runs[0] < runs[1] && hits[0] >= SEEDS * 9 / 10, "{name}: {runs:?} {hits:?}");
        }
    }

    #[test]
    fn the_confidence_is_below_the_level_exactly_while_the_one_other_point_is_a_rival() {
        let mut rivals = 0;
        for gap in (0..60).map(|step| f64::from(step) * 0.013) {
            let mut surface = Surface::new(Grid { sides: vec![2] });
            for noise in (0..16).map(|run| f64::from(run % 2)) {
                surface.add(0, noise);
                surface.add(1, noise + gap);
            }
            let has_rival = !surface.rivals(0, 2.0).is_empty();
            assert_eq!(surface.confidence(0, 2.0) < level(2.0), has_rival, "{gap}");
            rivals += u32::from(has_rival);
        }
        assert!((1..60).contains(&rivals));
    }

    #[test]
    fn equal_points_settle_only_by_precision_and_share_the_confidence() {
        let mut surface = Surface::new(Grid { sides: vec![3] });
        for (point, cost) in (0..100).flat_map(|run| [0, 1].map(|point| (point, f64::from(run % 2)))) {
            surface.add(point, cost);
        }
        surface.add(2, f64::NAN);
        assert_eq!((surface.best(), surface.rivals(0, 2.0)), (Some(0), vec![1]));
        assert!((surface.confidence(0, 2.0) - 0.5).abs() < 1e-3);
        assert_eq!(
            [0.0, 0.05, 0.051].map(|precision| surface.is_settled(ExitRule { phi: 2.0, precision })),
            [false, false, true]
        );
    }
}
