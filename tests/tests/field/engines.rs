//! Both engines give one result on real firmware. The reference engine is slow, so the networks are small.

use crate::recording::test_dir;

const NETWORKS: &[&str] = &[
    "field/mica/SMACTest.elf --board mica --motes 3 --first-id 1 --for 14s",
    "field/mica/cnt_to_rfm.elf field/mica/rfm_to_leds.elf --board mica --motes 2,1 --for 4s",
    "field/mica2/SMACTest.elf --board mica2 --motes 3 --first-id 1 --for 14s",
    "field/mica2/ScpTest.elf --board mica2 --motes 2 --first-id 1 --fuses c4,19 --for 15s",
    "field/mica2/TmacChirp.elf field/mica2/TmacChirpListen.elf --board mica2 --first-id 1 --for 15s",
    "field/mica2/TestTimeStamping-calibrate.elf --board mica2 --motes 3 --for 10s",
    "field/mica2/TestTimeSync.elf field/mica2/TestTimeSyncPoller.elf --board mica2 --motes 2,1 --drift \
     1=20 --for 12s",
    "field/mica2/TinyDBApp.elf --board mica2 --motes 3 --for 12s",
    "field/mica2dot/CntToLedsAndRfm.elf field/mica2/RfmToLeds.elf field/mica2dot/TOSBase.elf --for 4s",
    "field/micaz/TestLpl.elf --board micaz --motes 3 --for 35s",
    "field/micaz/TestNetworkLpl.elf --board micaz --motes 3 --for 8s",
    "field/micaz/MultihopOscilloscope.elf --board micaz --grid 1x4 --range 1 --ber 0.002 --for 10s",
    "field/micaz/tkn154-TestData-coordinator.elf field/micaz/tkn154-TestData-device.elf --board micaz \
     --for 8s",
    "field/micaz/tkn154-TestAssociate-coordinator.elf field/micaz/tkn154-TestAssociate-device.elf --board \
     micaz --for 8s",
    "field/micaz/SecureCount.elf field/micaz/SecureBaseStation.elf --board micaz --motes 2,1 --first-id 1 \
     --for 4s",
    "field/micaz/TestPrintf.elf --board micaz --for 4s",
    "field/micaz/contiki-collect.elf --board micaz --motes 3 --first-id 1 --eeprom \
     field/micaz/contiki.eeprom --id-at eeprom:2:u16le --for 20s",
    "field/micaz/DelugeBase.elf field/micaz/GoldenImage.elf --board micaz --fuses ff,da,ff --boot-loader \
     field/micaz/tosboot.elf --flash 0:field/micaz/DelugeBase.flash --uart-packet \
     0:10s=00ffff00000222540401 --for 20s",
    "field/iris/RadioCountToLeds.elf field/iris/RadioCountToLeds-hwack.elf field/micaz/RadioCountToLeds.elf \
     field/iris/BaseStation.elf --board iris,iris,micaz,iris --for 5s",
    "field/iris/MultihopOscilloscope.elf field/iris/MultihopOscilloscope-hwack.elf --board iris --motes 2,2 \
     --grid 1x4 --range 1 --ber 0.002 --for 12s",
    "field/iris/TestLpl.elf --board iris --motes 2 --for 68s",
    "field/iris/TestNetworkLpl.elf --board iris --motes 3 --for 8s",
    "field/iris/TestRPL.elf --board iris --first-id 11 --grid 1x4 --range 1 --for 12s",
    "field/iris/contiki-collect.elf --board iris --motes 3 --first-id 1 --eeprom field/iris/contiki.eeprom \
     --id-at eeprom:2:u16le --for 12s",
];

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn both_engines_give_the_same_digest_and_report() {
    let dir = test_dir();
    for network in NETWORKS {
        let [expected, found] = ["--engine reference", "--threads 2"]
            .map(|engine| dir.json(&format!("run {network} --energy {engine}")));
        assert_eq!(found, expected, "{network}");
        println!("{}: {network}", found["digest"]);
    }
}
