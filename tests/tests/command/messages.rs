//! TinyOS's messages in the log, from small programs that send the bytes which TinyOS does.

use bitmote_emulator::Board;

use crate::dir;

/// `send` frames a packet as TinyOS's serial stacks do. The node id's name tells which TinyOS it is.
const FRAMER: &str = "#include <util/crc16.h>
    typedef struct { unsigned char nxdata[2]; } nx_uint16_t;
    typedef struct { nx_uint16_t id, readings[2]; } report_t;
    report_t report;
    volatile uint16_t NODE_ID = 1, CtpP__state;
    static void send(const char *bytes, uint8_t count) {
      uint16_t crc = 0;
      put(0x7E);
      for (uint8_t index = 0; index < count + 2; index++) {
        uint8_t byte = index < count ? (uint8_t)bytes[index] : index == count ? crc & 0xFF : crc >> 8;
        if (index < count) crc = _crc_xmodem_update(crc, byte);
        if (byte == 0x7E || byte == 0x7D) { put(0x7D); byte ^= 0x20; }
        put(byte);
      }
      put(0x7E);
    }
    #define SEND(text) send(text, sizeof text - 1)
    int main(void) { BODY; for (;;) asm volatile(\"nop\"); }";

fn log_of(node_id: &str, body: &str, options: &str) -> Vec<String> {
    let dir = dir();
    dir.compile("app.elf", Board::Mica, &FRAMER.replace("NODE_ID", node_id).replace("BODY", body), &["-g"]);
    let printed = dir.run(&format!("run app.elf --for 2s {options}")).stdout;
    printed.lines().filter_map(|line| Some(line.split_once("mote 0   ")?.1.into())).collect()
}

#[test]
fn serial_frames_of_tinyos_2_are_decoded_with_ctp_and_printf() {
    let body = r#"put('h'); put('i');
        SEND("\x45\0\xff\xff\0\x02\x06\x22\x09\x01\x7e\0\x0a\0\x0b");
        SEND("\x45\0\0\0\0\x02\x0e\x22\x71\x80\x02\0\x14\0\x05\x03\x09\0\x05\0\x01\0\x02");
        SEND("\x45\0\xff\xff\0\x02\x07\x22\x70\0\x04\x40\0\x01\0\x0a");
        SEND("\x45\0\xff\xff\0\0\x06\0\x64" "one\ntw");
        SEND("\x45\0\xff\xff\0\0\x06\0\x64" "o\x1b\n\0\0\0");
        SEND("\x43\x07")"#;
    let lines = [
        "UART      hi",
        "serial    from 2, to all, type 9, group 0x22: {id = 382, readings = {10, 11}}",
        "serial    from 2, to 0, type 113, group 0x22: CTP data {origin = 5, seqno = 3, thl = 2, etx = 20, collect_id = 9, pull = true} \
         {id = 5, readings = {1, 2}}",
        "serial    from 2, to all, type 112, group 0x22: CTP beacon {parent = 1, etx = 10, seqno = 4, congested = true}",
        "printf    one",
        "printf    two\\u{1b}",
        "serial    acknowledges frame 7",
    ];
    assert_eq!(log_of("TOS_NODE_ID", body, "--message 9=report_t"), lines);
}

#[test]
fn serial_frames_of_tinyos_1_are_decoded_and_a_short_payload_is_told() {
    let body = r#"SEND("\x42\x7e\0\x04\x7d\x02\x0a\x0b"); SEND("\x42\xff\xff\x09\x7d\x01\x0a")"#;
    let lines = [
        "serial    to 126, type 4, group 0x7d: 0a 0b",
        "serial    to all, type 9, group 0x7d: {id = <cut short>, readings = {}}",
    ];
    assert_eq!(log_of("TOS_LOCAL_ADDRESS", body, "--message 9=report_t"), lines);
}
