//! Makes a plan's runs on this machine, and stores each as it ends.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};

use bitmote_formats::{Failure, Supervisor};
use bitmote_run::record::coverage::Coverage;
use bitmote_scenario::{Located, ResolvedScenario};

use super::folder::{Folder, SCENARIOS};
use super::plan::Plan;
use super::trial::{self, Record};

pub(super) struct Workers<'a> {
    plan: &'a Plan,
    folder: &'a Folder,
}

impl<'a> Workers<'a> {
    pub fn new(plan: &'a Plan, folder: &'a Folder) -> Self {
        Self { plan, folder }
    }

    /// Returns `None` if it was cancelled. A run that is not alone takes one core.
    pub fn run(
        &self,
        (point, run): (usize, u32),
        is_alone: bool,
        known: Option<&Coverage>,
    ) -> Result<Option<Record>, Failure> {
        let mut options = self.plan.options_of(point, run);
        options.visit_files(|file| *file = self.folder.path.join(SCENARIOS).join(&*file));
        if !is_alone {
            options.threads = Some(Located::call("threads", NonZeroUsize::MIN));
        }
        // Planning has given the warnings about these files already.
        let scenario = ResolvedScenario::new(options, &self.plan.firmware, &Supervisor::default());
        let record = scenario.and_then(|scenario| trial::run(self.plan, &scenario, point, run, known));
        record.map_err(|failure| self.plan.failure_at(point, failure.noting(format_args!("in run {run}"))))
    }

    /// Makes the runs on all cores. A run that cannot be made does not stop the others; a full disk does.
    pub fn run_all(&self, jobs: &[(usize, u32)], done: usize) -> Result<(), Failure> {
        let cores = self
            .plan
            .options_of(0, 0)
            .threads
            .as_deref()
            .copied()
            .or(std::thread::available_parallelism().ok());
        let workers = cores.map_or(1, NonZeroUsize::get).min(jobs.len());
        let (next, (sender, receiver)) = (AtomicUsize::new(0), mpsc::channel());
        let coverage = Mutex::new(self.plan.coverage.clone());
        let coverage = || coverage.lock().unwrap_or_else(PoisonError::into_inner);
        std::thread::scope(|scope| {
            for sender in vec![sender; workers] {
                let next = &next;
                scope.spawn(move || {
                    // What is known is read before a job is taken, so it all comes from earlier jobs.
                    while let known = { coverage().clone() }
                        && let Some(&job) = jobs.get(next.fetch_add(1, Ordering::Relaxed))
                        && !self.plan.supervisor.is_cancelled()
                        && sender.send(self.run(job, workers == 1, known.as_ref())).is_ok()
                    {
                    }
                });
            }
            let (mut journal, mut result) = (self.folder.journal(), Ok(()));
            let total = done + jobs.len();
            self.plan.supervisor.progress(done, total);
            for (done, finished) in (done + 1..).zip(receiver) {
                match finished {
                    Ok(None) => {}
                    Ok(Some(record)) => {
                        journal.add(&record)?;
                        coverage().iter_mut().zip(&record.code).for_each(|(known, code)| known.add(code));
                    }
                    Err(failure) => result = result.and(Err(failure)),
                }
                self.plan.supervisor.progress(done, total);
            }
            result
        })
    }
}
