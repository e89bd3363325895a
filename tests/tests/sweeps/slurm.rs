//! Job arrays on a real Slurm, which the test starts on loopback; and shards of the race search.

use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use bitmote_tests::test_dir::TestDir;
use bitmote_tests::toolchain::run_tool;

use crate::{LOSSY, assert_same_results, dir, stored_runs, succeed};

const RACES: &str = "races builtin:torn-read --motes 2 --for 1s --trials 150 --json";

struct Cluster<'a> {
    dir: &'a TestDir,
    daemons: Vec<Child>,
}

impl<'a> Cluster<'a> {
    fn start(dir: &'a TestDir) -> Self {
        let listeners = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [controller, node] = listeners.map(|listener| listener.local_addr().unwrap().port());
        let (state, user) = (dir.path("state"), dir.path("").metadata().unwrap().uid());
        std::fs::create_dir(&state).unwrap();
        let state = state.display();
        dir.write(
            "slurm.conf",
            format!(
                "ClusterName=test\nSlurmctldHost=localhost(127.0.0.1)\nSlurmctldPort={controller}\nSlurmdPort={node}\n\
                 CommunicationParameters=NoCtldInAddrAny,NoInAddrAny\nAuthType=auth/none\nCredType=cred/none\n\
                 SlurmUser={user}\nSlurmdUser={user}\nStateSaveLocation={state}\nSlurmdSpoolDir={state}\n\
                 SlurmctldPidFile={state}/controller.pid\nSlurmdPidFile={state}/node.pid\n\
                 SlurmctldLogFile={state}/controller.log\nSlurmdLogFile={state}/node.log\n\
                 ProctrackType=proctrack/linuxproc\nTaskPlugin=task/none\nMpiDefault=none\nMailProg=/bin/true\n\
                 SelectType=select/cons_tres\nSchedulerParameters=batch_sched_delay=0,sched_interval=1\n\
                 SlurmdParameters=config_overrides\nReturnToService=2\n\
                 NodeName=localhost NodeAddr=127.0.0.1 CPUs=4\nPartitionName=quick Nodes=localhost Default=YES\n\
                 PartitionName=unseen Nodes=localhost Hidden=YES\nMaxArraySize=4\n"
            ),
        );
        let mut cluster = Self { dir, daemons: Vec::new() };
        for daemon in ["/usr/sbin/slurmctld", "/usr/sbin/slurmd"] {
            // Slurm listens on the address of its host's name, so each daemon gets the name localhost.
            let mut command = cluster.client("unshare --uts");
            command.args(["--map-current-user", "--keep-caps"].iter().filter(|_| user != 0));
            command.args([
                "sh",
                "-c",
                "echo localhost > /proc/sys/kernel/hostname || hostname localhost && exec $0 -D",
                daemon,
            ]);
            cluster.daemons.push(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
        }
        cluster.wait_for("sinfo --noheader --format=%t", |state| state == "idle");
        cluster
    }

    fn client(&self, line: &str) -> Command {
        let (program, arguments) = line.split_once(' ').unwrap();
        let mut command =
            if program == "bitmote" { self.dir.command(arguments) } else { Command::new(program) };
        command.args(arguments.split(' ').filter(|_| program != "bitmote"));
        command.env("SLURM_CONF", self.dir.path("slurm.conf"));
        command
    }

    /// Asks until the answer will do.
    fn wait_for(&self, line: &str, will_do: impl Fn(&str) -> bool) -> String {
        let deadline = Instant::now() + Duration::from_secs(120);
        while Instant::now() < deadline {
            let answer = String::from_utf8(self.client(line).output().unwrap().stdout).unwrap();
            if will_do(answer.trim()) {
                return answer.trim().into();
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        panic!("{line}:\n{}\n{}", self.dir.read("state/controller.log"), self.dir.read("state/node.log"));
    }
}

impl Drop for Cluster<'_> {
    fn drop(&mut self) {
        for daemon in &mut self.daemons {
            // Asked to end, the controller takes its helper process with it.
            let _ = Command::new("sh").args(["-c", &format!("kill {}", daemon.id())]).status();
            let _ = daemon.wait();
        }
    }
}

#[test]
fn slurm_gives_the_local_files_though_a_task_fails() {
    let dir = dir();
    let cluster = Cluster::start(&dir);
    let mut sweep =
        cluster.client(&format!("bitmote {LOSSY} --out it's~here --tasks 3 --slurm=--hold~-p~quick"));
    let sweep = sweep.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let first = cluster.wait_for("squeue --noheader --format=%F", |job| !job.is_empty());
    run_tool(&mut cluster.client(&format!("scancel {first}_1")));
    run_tool(&mut cluster.client(&format!("scontrol release {first}_[0,2]")));
    let second = cluster.wait_for("squeue --noheader --format=%F", |job| {
        !job.is_empty() && job.lines().all(|job| job != first)
    });
    assert_eq!(stored_runs(&dir, "it's here"), 16);
    run_tool(&mut cluster.client(&format!("scontrol release {second}")));
    let output = sweep.wait_with_output().unwrap();
    let told = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && told.contains("submitted 1 task(s) again"), "{told}");
    succeed(&dir, &format!("{LOSSY} --out local"));
    assert_same_results(&dir, ["it's here", "local"]);
    assert_eq!(stored_runs(&dir, "it's here"), 24);

    let local = dir.run(RACES);
    std::fs::rename(dir.path("races"), dir.path("local-races")).unwrap();
    let shared = cluster.client(&format!("bitmote {RACES} --slurm --tasks 2")).output().unwrap();
    assert!(String::from_utf8(shared.stderr).unwrap().contains("taking the verdicts"));
    assert_eq!((shared.status.code(), String::from_utf8(shared.stdout).unwrap()), (Some(1), local.stdout));
    assert_eq!(dir.read("races/report.html"), dir.read("local-races/report.html"));

    let refused = cluster
        .client(&format!("bitmote {LOSSY} --out refused --slurm=--partition=absent"))
        .output()
        .unwrap();
    assert_eq!(refused.status.code(), Some(2));
    assert!(String::from_utf8(refused.stderr).unwrap().contains("partition"));
}

#[test]
fn an_optimiser_runs_on_a_hidden_partition_within_the_limit_on_arrays() {
    let dir = dir();
    let cluster = Cluster::start(&dir);
    let search =
        "optimize builtin:count-to-radio --for 1s --vary period=100,200,400 --cost sum(joules) --json";
    for (name, options, told) in [
        ("all", "--exhaustive --runs 2", "submitted 4 task(s),"),
        ("walk", "--iterations 6", "submitted 1 task(s),"),
    ] {
        let mut command =
            cluster.client(&format!("bitmote {search} {options} --out {name} --slurm=-p~unseen"));
        let output = command.env("SQUEUE_PARTITION", "quick").output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success() && stderr.contains(told) && !stderr.contains("again"), "{stderr}");
        succeed(&dir, &format!("{search} {options} --out local-{name}"));
        assert_eq!(dir.read(&format!("{name}/results.csv")), dir.read(&format!("local-{name}/results.csv")));
    }
}

/// Several clusters need Slurm's database, so these scripts answer as its manual pages say that the commands do.
#[test]
fn a_job_on_another_cluster_is_waited_for_there() {
    let dir = dir();
    for (name, script) in [
        ("scontrol", "echo 'MaxArraySize            = 1'"),
        ("sbatch", "cat > job; echo '7;far'"),
        (
            "squeue",
            "case \"$*\" in *--clusters=far*--all*) echo 'CLUSTER: far';; *) exit 0;; esac
             if [ -f queued ]; then SLURM_ARRAY_TASK_ID=0 sh queued > log 2>&1; rm queued
             elif [ -f job ]; then mv job queued; echo 7_0; fi",
        ),
    ] {
        dir.write(name, format!("#!/bin/sh\n{script}\n"));
        std::fs::set_permissions(dir.path(name), std::fs::Permissions::from_mode(0o755)).unwrap();
    }
    let path = format!("{}:{}", dir.path("").display(), std::env::var("PATH").unwrap());
    let output =
        dir.command(&format!("{LOSSY} --out far --slurm=-M~far")).env("PATH", path).output().unwrap();
    let told = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && told.contains("as job 7 on far") && !told.contains("again"), "{told}");
    assert_eq!(stored_runs(&dir, "far"), 24);
}

#[test]
fn shards_of_a_race_search_share_its_trials() {
    let dir = dir();
    let search =
        "races builtin:late-compare --motes 2 --for 1s --expect all:errors==0 --offsets 0..99 --json";
    let alone = dir.run(search).stdout;
    let stored = |shard| {
        succeed(&dir, &format!("{search} --shard {shard}/2"))
            .split(' ')
            .nth(1)
            .unwrap()
            .parse::<u32>()
            .unwrap()
    };
    let shares = [1, 2].map(stored);
    assert!(shares[0] + shares[1] == 100 && shares[0].abs_diff(50) < 25, "{shares:?}");
    let gathered = dir.run(search);
    assert!(gathered.stderr.contains("100 trials") && gathered.stdout == alone, "{}", gathered.stderr);
    assert!(!dir.run(&format!("{search} --seed 2")).stderr.contains("trials"), "they are another search's");
}
