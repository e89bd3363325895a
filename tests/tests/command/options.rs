//! Ids, initial values, expectations, boot times and faults.

use bitmote_emulator::Board;

use crate::{TestDir, dir};

const VARIABLES: &str = "
uint16_t TOS_LOCAL_ADDRESS = 1;
volatile int16_t level = 5;
volatile uint8_t table[12] = {1, 2, 3};
volatile uint8_t cleared;
uint8_t EEMEM stored = 9;
int main(void) {
  static volatile uint8_t calls = 40;
  calls++;
  put(TOS_LOCAL_ADDRESS);
  put(TOS_LOCAL_ADDRESS >> 8);
  put(level);
  put(table[2]);
  put(eeprom_read_byte(&stored));
  level--;
}";

fn dir_with_variables() -> TestDir {
    let dir = dir();
    dir.compile("app.elf", Board::Mica, VARIABLES, &[]);
    dir
}

#[test]
fn each_mote_gets_its_id_and_its_own_values() {
    let dir = dir_with_variables();
    let sets = "--set 1:level=-2 --set level=0x10 --set 2:table[2]=7 --set 0:stored=1 --set 2:TOS_LOCAL_ADDRESS=0x1234";
    assert_eq!(
        dir.column(&format!("run app.elf --motes 3 {sets}"), "uart"),
        ["0000100301", "0100fe0309", "3412100709"]
    );
    assert_eq!(dir.column("run app.elf --motes 300", "uart")[299], "2b01050309");
}

#[test]
fn tinyos_2_gets_both_of_its_ids() {
    let dir = dir();
    let source = "volatile uint16_t TOS_NODE_ID = 1, ActiveMessageAddressC__addr = 1;
        int main(void) { put(TOS_NODE_ID); put(ActiveMessageAddressC__addr); }";
    dir.compile("new.elf", Board::Mica, source, &[]);
    dir.objcopy("--redefine-sym ActiveMessageAddressC__addr=ActiveMessageAddressC$addr new.elf old.elf");
    assert_eq!(dir.column("run new.elf old.elf --motes 1,2", "uart"), ["0000", "0101", "0202"]);
}

#[test]
fn expectations_decide_the_exit_status() {
    let dir = dir_with_variables();
    let run = "run app.elf builtin:count-to-leds --motes 2,1 --for 2s --set 1:level=-2 --expect";
    for met in [
        "0:level~==~4",
        "0:level>=4",
        "1:level<0",
        "1:level==-3",
        "any:level<=4",
        "all:calls==41",
        "all:table[1]!=0",
    ] {
        assert_eq!(dir.run(&format!("{run} {met}")).status, Some(0), "{met}");
    }
    dir.assert_fails(&format!("{run} 0:level>4"), 1, &["0:level>4", "level is 4 on mote 0"]);
    dir.assert_fails(&format!("{run} all:level==4"), 1, &["on mote 1"]);
    dir.assert_fails(&format!("{run} any:level==9"), 1, &["on mote 0", "on mote 1"]);
}

#[test]
fn mistakes_in_options_are_explained_before_anything_runs() {
    let dir = dir_with_variables();
    dir.objcopy("--strip-all app.elf bare.elf");
    for (arguments, phrase) in [
        ("app.elf --set levle=1", "did you mean `level`"),
        ("app.elf --set level=70000", "does not fit"),
        ("app.elf --set cleared=1", "no initial value"),
        ("app.elf --set table=1", "table[0]"),
        ("app.elf --set table[12]=1", "only 12 bytes"),
        ("app.elf --set main=1", "no variable `main`"),
        ("app.elf --set 1:level=1", "no mote 1"),
        ("app.elf --set level", "SYMBOL=VALUE"),
        ("bare.elf --set level=1", "no symbols"),
        ("app.elf --expect 0:nothing==1", "no variable `nothing`"),
        ("app.elf --expect 0:level=1", "== != <"),
        ("app.elf --expect 3:level==1", "no mote 3"),
        ("app.elf --boot 1=1s", "no mote 1"),
        ("app.elf --for 10", "unit"),
        ("app.elf --for -1s", "unit"),
        ("app.elf --motes 1,2", "one count for each"),
        ("app.elf --motes 0", "from 1 to"),
        ("app.elf --motes 99999999999", "from 1 to"),
        ("app.elf --motes 5 --grid 2x2", "4 places"),
        ("app.elf --grid 0x3", "rows and columns"),
        ("app.elf --grid 2x2 --range -1", "range"),
        ("app.elf --range 2", "--grid"),
        ("app.elf --ber 1.5", "probability"),
        ("app.elf --links a.nss --ber 0.1", "cannot be used with"),
        ("app.elf --sensor 0=5", "channel 1 to 7"),
        ("app.elf --sensor 1=1024", "0 to 1023"),
        ("app.elf --radio-delay 1ticks", "from 4 to"),
        ("app.elf --threads 0", "--threads"),
        ("app.elf --engine quick", "reference"),
    ] {
        dir.assert_fails(&format!("run {arguments}"), 2, &[phrase]);
    }
    dir.assert_fails("demo nothing", 2, &["hidden-terminal"]);
}

#[test]
fn boot_times_follow_the_seed_and_do_not_move_when_motes_are_added() {
    let dir = dir();
    let cycles =
        |options: &str| dir.column(&format!("run builtin:count-to-leds --for 1s {options}"), "cycles");
    assert_eq!(cycles("--motes 3 --boot-spread 0s --boot 1=250ms --boot 2=2s"), [4_000_000, 3_000_000, 0]);
    assert_eq!(cycles("--motes 3"), cycles("--motes 9")[..3]);
    assert_ne!(cycles("--motes 3"), cycles("--motes 3 --seed 2"));
    assert!(
        cycles("--motes 50 --boot-spread 10ms").iter().all(|cycles| cycles.as_u64().unwrap() > 3_960_000)
    );
}

#[test]
fn a_run_ends_when_the_last_mote_has_halted_and_sent_its_last_byte() {
    let dir = dir_with_variables();
    let result = dir.json("run app.elf --motes 2 --boot 0=0s --boot 1=1s --for 10s --events events");
    let last = dir.events("events").into_iter().rfind(|event| event["event"] == "uart").unwrap();
    assert_eq!((&result["ticks"], &last["byte"]), (&last["tick"], &9.into()));
    assert_eq!((&result["outcome"], &result["motes"][1]["halted"]), (&"all_halted".into(), &true.into()));
}

#[test]
fn a_fault_names_the_mote_the_time_and_the_function() {
    let dir = dir();
    for (body, cause) in [
        (r#"__asm__ volatile(".word 0x9C00");"#, "lacks the instruction MUL"),
        (r#"__asm__ volatile(".word 0x0001");"#, "illegal opcode 0x0001"),
        ("((void (*volatile)(void))0x4000)();", "erased flash at 0x8000"),
        ("culprit();", "stack overflow"),
    ] {
        let source = format!(
            "volatile uint8_t data[100] = {{1}};
            __attribute__((noinline)) void culprit(void) {{ if (data[0]) {{ {body} }} data[1]++; }}
            int main(void) {{ culprit(); return 0; }}"
        );
        dir.compile("bad.elf", Board::Mica, &source, &[]);
        let run = "run builtin:count-to-leds bad.elf --boot 1=2s --json";
        dir.assert_fails(run, 1, &["mote 1 at 2.00", "in culprit", cause]);
        assert!(dir.run(run).stdout.contains(r#""outcome":"fault""#));
    }
}

#[test]
fn an_unmodelled_register_warns_once_for_all_motes() {
    let dir = dir();
    dir.compile("trim.elf", Board::Mica128, "int main(void) { OSCCAL = 1; OSCCAL = 2; }", &[]);
    let finished = dir.run("run trim.elf --board mica128 --motes 5");
    assert_eq!((finished.status, finished.stderr.lines().count()), (Some(0), 1));
    assert!(finished.stderr.contains("in main") && finished.stderr.contains("OSCCAL"), "{}", finished.stderr);
}
