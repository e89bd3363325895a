//! The examples of today's radio libraries for Arduino. But for the OOK pair, each board is inferred.

use crate::recording::run;

#[test]
#[cfg_attr(not(has_field_images), ignore = "needs BITMOTE_FIELD")]
fn each_librarys_pair_of_examples_prints_what_it_should() {
    let pairs: [(&str, [&str; 2]); 6] = [
        (
            "jeenode/test1.elf field/jeenode/RF12demo.elf --uart-text 1:1500ms=100g",
            ["", "OK 1 2\r\nOK 1 3\r\n"],
        ),
        ("moteino/Node.elf field/moteino/Gateway.elf", ["Sending[1]: 1 ok!", "- ACK sent"]),
        (
            "uno-nrf24/GettingStarted.elf --motes 2 --uart-text 0:300ms=0 --uart-text 1:300ms=1 --uart-text 0:2s=T",
            ["Transmission successful!", "Received 4 bytes on pipe 1: 0.00"],
        ),
        (
            "uno-nrf24/helloworld_tx.elf field/uno-nrf24/helloworld_rx.elf",
            ["Sending... ok.", "Received packet: counter=0"],
        ),
        (
            "uno-ook/ask_transmitter.elf field/uno-ook/ask_receiver.elf --board uno-ook",
            ["", "Got:\r\n68 65 6C 6C 6F"],
        ),
        ("mysensors/PassiveNode.elf field/mysensors/GatewaySerial.elf", ["", "100;255;3;0;11;Passive node"]),
    ];
    for (network, expected) in pairs {
        let run = run(&format!("field/{network} --boot-spread 100ms --for 4s"));
        for (mote, expected) in (0..).zip(expected) {
            let printed = String::from_utf8_lossy(&run.uart(mote)).into_owned();
            assert!(printed.contains(expected), "{network}, mote {mote}: {printed}");
        }
    }
}
