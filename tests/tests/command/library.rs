//! The library gives what the command gives, and tells its caller what the command would print.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use bitmote::emulator::Tick;
use bitmote::{
    Notice, RaceOptions, RunOutcome, Runner, Scenario, Supervisor, SweepOptions, find_races, sweep,
};

use crate::dir;

fn listener() -> (Supervisor, Arc<Mutex<Vec<Notice>>>) {
    let notices = Arc::new(Mutex::new(Vec::new()));
    let heard = Arc::clone(&notices);
    (Supervisor::new(move |notice| heard.lock().unwrap().push(notice.clone())), notices)
}

#[test]
fn a_run_in_any_pieces_has_the_result_of_the_command() {
    let command = dir().json("run demo:flood --param p=0.7 --for 3s");
    let mut scenario = Scenario::load("demo:flood").unwrap();
    scenario.set_parameter("p", 0.7).unwrap().set("for", "3s").unwrap();
    let mut runner = Runner::new(&scenario, &Supervisor::default()).unwrap();
    assert_eq!(runner.run_until(Tick(1_234_567), |_| ControlFlow::Continue(())), RunOutcome::TimeUp);
    assert_eq!(runner.run_to_end(|_| ControlFlow::Break(())), RunOutcome::Interrupted);
    let report = runner.finish();
    assert_eq!(
        (&command["digest"], &command["ticks"]),
        (&report.digest.clone().into(), &report.end.0.into())
    );
    assert_eq!(command["metrics"], serde_json::json!(report.metrics));
    assert_eq!(command["motes"][7]["packets_received"], report.motes[7].packets_received);
}

#[test]
fn a_refused_value_leaves_the_scenario_as_it_was() {
    let mut scenario = Scenario::load("demo:flood").unwrap();
    let before = scenario.to_toml();
    assert!(scenario.set("sead", 1).unwrap_err().to_string().contains("did you mean `seed`"));
    assert!(scenario.set("off", "1,x").is_err() && scenario.set_parameter("nothing", 1).is_err());
    assert_eq!(scenario.to_toml(), before);
}

#[test]
fn warnings_go_to_the_supervisor_and_it_can_cancel_a_run_that_has_no_end() {
    let ((supervisor, notices), dir) = (listener(), dir());
    dir.write("empty.nss", "");
    let mut scenario = Scenario::new(["builtin:count-to-radio"]);
    scenario.set("links", dir.path("empty.nss").display()).unwrap();
    let runner = Runner::new(&scenario, &supervisor).unwrap();
    assert!(matches!(&notices.lock().unwrap()[..], [Notice::Warning(text)] if text.contains("no links")));
    supervisor.cancel();
    let report = runner.finish();
    assert_eq!((report.outcome, report.has_passed()), (RunOutcome::Interrupted, false));
}

#[test]
fn a_sweep_and_a_search_have_the_results_of_the_commands() {
    let ((supervisor, notices), dir) = (listener(), dir());
    let mut scenario = Scenario::new(["builtin:count-to-radio"]);
    scenario.set("for", "2s").unwrap().set("vary", "period=100,200").unwrap().set("runs", 2).unwrap();
    let mut options = SweepOptions::default();
    options.out = Some(dir.path("library"));
    assert_eq!(sweep(&scenario, &options, &supervisor).unwrap().runs, 4);
    assert!(matches!(notices.lock().unwrap().last(), Some(Notice::Progress { done: 4, total: 4, .. })));
    dir.json("sweep builtin:count-to-radio --for 2s --vary period=100,200 --runs 2 --out command");
    for name in ["results.csv", "sweep.json"] {
        assert_eq!(dir.read(&format!("library/{name}")), dir.read(&format!("command/{name}")));
    }

    let mut options = RaceOptions::default();
    (options.out, options.trials) = (Some(dir.path("found")), Some(150));
    let report = find_races(&Scenario::load("demo:race").unwrap(), &options, &supervisor).unwrap();
    assert_eq!(dir.races("demo:race --trials 150")["races"][0]["summary"], report.races[0].summary);
    options.max_drift = Some(1 << 20);
    assert!(find_races(&scenario, &options, &supervisor).unwrap_err().to_string().contains("max_drift"));
}
