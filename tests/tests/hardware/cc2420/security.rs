//! The CC2420's AES, pages 45 to 48.

use super::{alone, assert_times, pair};

const CBC_MAC: u16 = 1;
const CTR: u16 = 2;
const CCM: u16 = 3;
const KEY: &str = "C0C1C2C3C4C5C6C7C8C9CACBCCCDCECF";
const WAIT: &str = "UNTIL(!(strobe(0) & 0x10));";

fn bytes(hex: &str) -> Vec<u16> {
    let digits = hex.replace(' ', "");
    (0..digits.len()).step_by(2).map(|at| u16::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

fn swaps(bytes: impl IntoIterator<Item = u16>) -> String {
    bytes.into_iter().map(|byte| format!("swap({byte});")).collect()
}

/// Page 45: a block goes into RAM with its least significant byte first.
fn block(address: u16, hex: &str) -> String {
    format!("ram({address}, 0); {}", swaps(bytes(hex).into_iter().rev()))
}

/// Sets both directions up, with key 1 for sending and key 0 for receiving. The nonce's flags are Adata and
/// L = 1, and its block counter is 1.
fn setup(mode: u16, mic: u16, clear: usize, nonce: &str) -> String {
    let nonce = format!("09 {nonce} 0001");
    let blocks =
        [(0x100, KEY), (0x130, KEY), (0x110, &nonce), (0x140, &nonce)].map(|(at, hex)| block(at, hex));
    let control = 0x03C0 | (mic.saturating_sub(2) / 2) << 2 | mode;
    format!("{} put(0x11, 0x02E2); put(0x19, {control}); put(0x1A, {clear} * 0x101);", blocks.concat())
}

fn fill(fifo: u8, body: &[u16], mic: u16) -> String {
    format!("strobe({fifo}); swap({}); {}", body.len() as u16 + mic + 2, swaps(body.iter().copied()))
}

/// The mode, the MIC's length, the nonce, the clear bytes, the rest, and what that becomes. The first three
/// are IEEE 802.15.4-2006's annex C.2.1 to C.2.3, and the fourth is RFC 3610's first packet.
#[rustfmt::skip]
const VECTORS: [(u16, u16, &str, &str, &str, &str); 4] = [
    (CCM, 8, "ACDE480000000001 00000005 02", "08D0842143010000000048DEAC020500000055CF000051525354", "", "223BC1EC841AB553"),
    (CTR, 0, "ACDE480000000001 00000005 04", "69DC842143020000000048DEAC010000000048DEAC0405000000", "61626364", "D43E022B"),
    (CCM, 8, "ACDE480000000001 00000005 06", "2BDC842143020000000048DEACFFFF010000000048DEAC060500000001", "CE", "D8 4FDE529061F9C6F1"),
    (CCM, 8, "00000003020100A0A1A2A3A4A5", "0001020304050607", "08090A0B0C0D0E0F101112131415161718191A1B1C1D1E",
     "588C979A61C663D2F066D0C2C0F989806D5F6B61DAC384 17E8D12CFDF926E0"),
];

/// FIPS-197, appendices C.1 and B.
#[test]
fn stand_alone_encryption_uses_the_selected_key() {
    let keys =
        block(0x100, "000102030405060708090A0B0C0D0E0F") + &block(0x130, "2B7E151628AED2A6ABF7158809CF4F3C");
    for (control, plain, cipher) in [
        (0x0344, "00112233445566778899AABBCCDDEEFF", "69C4E0D86A7B0430D8CDB78070B4C55A"),
        (0x03C4, "3243F6A8885A308D313198A2E0370734", "3925841D02DC09FBDC118597196A0B32"),
    ] {
        // The second strobe comes while the module is busy, and is ignored.
        let mut log = alone(&format!(
            "start(1); {keys} put(0x19, {control}); {} strobe(0x0E); swap(0x0E); {WAIT}
             ram(0x120, 1); for (uint8_t n = 0; n < 16; n++) report(swap(0));",
            block(0x120, plain)
        ));
        log.reverse();
        assert_eq!(log, bytes(cipher));
    }
}

#[test]
fn stxenc_gives_the_published_vectors_whether_it_comes_before_or_after_the_frame() {
    for (mode, mic, nonce, clear, plain, secured) in VECTORS {
        let (expected, setup) =
            (bytes(&format!("{clear}{secured}")), setup(mode, mic, bytes(clear).len(), nonce));
        let fill = fill(0x3E, &bytes(&format!("{clear}{plain}")), mic);
        let read =
            format!("{WAIT} ram(1, 1); for (uint8_t n = 0; n < {}; n++) report(swap(0));", expected.len());
        let log = alone(&format!(
            "start(1); {setup} {fill} strobe(0x0D); {read} strobe(9); strobe(0x0D); {fill} {read}"
        ));
        assert_eq!(log, expected.repeat(2), "{secured}");
    }
}

#[test]
fn a_frame_is_secured_once_for_the_air_and_srxdec_restores_and_checks_it() {
    for (mode, mic, nonce, clear, plain, secured) in VECTORS {
        let (setup, body) = (setup(mode, mic, bytes(clear).len(), nonce), bytes(&format!("{clear}{plain}")));
        let on_air = bytes(&format!("{clear}{secured}"));
        // The receiver reads the first copy as it is. It reads three bytes of the second, and then decrypts.
        let receiver = format!(
            "{setup} _delay_ms(15); strobe(0x7F); for (uint8_t n = 0; n < {} + 3 + 3; n++) report(swap(0));
             strobe(0x0C); _delay_us(2); report(FIFO); {WAIT} report_fifo();",
            on_air.len()
        );
        let [_, log] = pair(&format!("{setup} {} send(); send();", fill(0x3E, &body, mic)), &receiver);
        let (first, second) = log.split_at(on_air.len() + 3);
        assert_eq!(first[1..=on_air.len()], on_air);
        let mut expected = [&body[..], &on_air[body.len()..]].concat();
        if mic > 0 {
            *expected.last_mut().unwrap() = 0;
        }
        assert_eq!((second[3], &second[4..second.len() - 2]), (0, &expected[2..]), "{secured}");
    }
}

#[test]
fn a_wrong_mic_ends_in_0xff() {
    let (mode, mic, nonce, clear, _, secured) = VECTORS[2];
    let mut frame = bytes(&format!("{clear}{secured}"));
    frame[4] ^= 1;
    let log = alone(&format!(
        "start(1); {} {} swap(0); swap(0); strobe(0x0C); {WAIT} report_fifo();",
        setup(mode, mic, bytes(clear).len(), nonce),
        fill(0x3F, &frame, 0)
    ));
    assert_eq!(log[log.len() - 4..log.len() - 2], [0xC6, 0xFF]);
}

/// Page 70. The MICs are the last blocks of `openssl enc -aes-128-cbc -nopad` with a zero IV, over bytes 2 to
/// 21 padded with zeros, with and without a first byte of 28.
#[test]
fn cbc_mac_skips_the_clear_bytes_and_may_begin_with_the_length() {
    for (control, expected) in [(0x03CD, "0952D1DE523F8051"), (0x02CD, "08522B374824D0AE")] {
        let body = Vec::from_iter(0..22);
        let log = alone(&format!(
            "start(1); {} put(0x19, {control}); {} strobe(0x0D); {WAIT}
             ram(1, 1); for (uint8_t n = 0; n < 30; n++) report(swap(0));",
            setup(CBC_MAC, 8, 2, VECTORS[0].2),
            fill(0x3E, &body, 8)
        ));
        assert_eq!(log, [body, bytes(expected)].concat());
    }
}

/// Table 8, page 48. Its two long frames are cut by the FCS's two bytes, which keeps their blocks.
#[test]
fn each_mode_is_busy_for_the_datasheets_time() {
    for (mode, mic, clear, rest, micros) in
        [(CCM, 8, 50, 67, 222), (CTR, 0, 0, 15, 99), (CBC_MAC, 12, 17, 96, 99)]
    {
        let (setup, fill) = (setup(mode, mic, clear, VECTORS[0].2), fill(0x3F, &vec![0; clear + rest], mic));
        let log = alone(&format!(
            "start(1); {setup} {fill} for (uint8_t n = 0; n < {mic} + 2; n++) swap(0); strobe(0x0C); TIME(UNTIL(FIFO));"
        ));
        assert_times(&log, &[micros]);
    }
    let log = alone("start(1); strobe(0x0E); report(swap(0) & 0x10); _delay_us(20); report(swap(0) & 0x10);");
    assert_eq!(log, [0x10, 0]);
}

/// Page 33. A frame of 100 bytes has been read up to its 20th, and 40 more bytes come.
#[test]
fn what_was_read_of_a_secured_frame_keeps_its_room_in_the_rxfifo() {
    for (frame_control, control, overflows) in
        [(0x49, 0x03C4, true), (0x41, 0x03C4, false), (0x49, 0x01C4, false)]
    {
        let log = alone(&format!(
            "start(1); put(0x19, {control}); strobe(0x3F); swap(99); for (uint8_t n = 0; n < 99; n++) swap({frame_control});
             strobe(0x7F); for (uint8_t n = 0; n < 20; n++) swap(0);
             strobe(0x3F); for (uint8_t n = 0; n < 40; n++) swap(0); _delay_us(2); report(FIFO);"
        ));
        assert_eq!(log, [u16::from(!overflows)]);
    }
}
