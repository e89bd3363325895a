//! The datasheets' names for vectors and for the bits of registers.

use super::{Chip, Generation, IO_START};

#[rustfmt::skip]
pub(super) const ATMEGA128_VECTORS: [&str; 35] = [
    "RESET", "INT0", "INT1", "INT2", "INT3", "INT4", "INT5", "INT6", "INT7", "TIMER2_COMP", "TIMER2_OVF",
    "TIMER1_CAPT", "TIMER1_COMPA", "TIMER1_COMPB", "TIMER1_OVF", "TIMER0_COMP", "TIMER0_OVF", "SPI_STC",
    "UART_RX", "UART_UDRE", "UART_TX", "ADC", "EE_READY", "ANALOG_COMP", "TIMER1_COMPC", "TIMER3_CAPT",
    "TIMER3_COMPA", "TIMER3_COMPB", "TIMER3_COMPC", "TIMER3_OVF", "UART1_RX", "UART1_UDRE", "UART1_TX", "TWI",
    "SPM_READY",
];

/// The names of each register's bits, from bit 7 down. Where the ATmega103 has another name for a bit, that
/// name follows a slash.
const BITS: &[(&str, &str)] = &[
    ("ADCSR ADCSRA", "ADEN ADSC ADFR ADIF ADIE ADPS2 ADPS1 ADPS0"),
    ("ADMUX", "REFS1 REFS0 ADLAR MUX4 MUX3 MUX2 MUX1 MUX0"),
    ("ACSR", "ACD ACBG ACO ACI ACIE ACIC ACIS1 ACIS0"),
    ("UCR", "RXCIE TXCIE UDRIE RXEN TXEN CHR9 RXB8 TXB8"),
    ("USR", "RXC TXC UDRE FE DOR - - -"),
    ("UCSR0A UCSR1A", "RXC TXC UDRE FE DOR UPE U2X MPCM"),
    ("UCSR0B UCSR1B", "RXCIE TXCIE UDRIE RXEN TXEN UCSZ2 RXB8 TXB8"),
    ("UCSR0C UCSR1C", "- UMSEL UPM1 UPM0 USBS UCSZ1 UCSZ0 UCPOL"),
    ("SPCR", "SPIE SPE DORD MSTR CPOL CPHA SPR1 SPR0"),
    ("SPSR", "SPIF WCOL - - - - - SPI2X"),
    ("EECR", "- - - - EERIE EEMWE EEWE EERE"),
    ("SFIOR", "TSM - - - ACME PUD PSR0 PSR321"),
    ("WDTCR", "- - - WDCE/WDTOE WDE WDP2 WDP1 WDP0"),
    ("TCCR0", "FOC0 WGM00/PWM0 COM01 COM00 WGM01/CTC0 CS02 CS01 CS00"),
    ("TCCR2", "FOC2 WGM20/PWM2 COM21 COM20 WGM21/CTC2 CS22 CS21 CS20"),
    ("TCCR1A", "COM1A1 COM1A0 COM1B1 COM1B0 COM1C1 COM1C0 WGM11/PWM11 WGM10/PWM10"),
    ("TCCR1B", "ICNC1 ICES1 - WGM13 WGM12/CTC1 CS12 CS11 CS10"),
    ("TCCR3A", "COM3A1 COM3A0 COM3B1 COM3B0 COM3C1 COM3C0 WGM31 WGM30"),
    ("TCCR3B", "ICNC3 ICES3 - WGM33 WGM32 CS32 CS31 CS30"),
    ("ASSR", "- - - - AS0 TCN0UB OCR0UB TCR0UB"),
    ("MCUSR MCUCSR", "JTD - - JTRF WDRF BORF EXTRF PORF"),
    ("MCUCR", "SRE SRW10/SRW SE SM1 SM0 SM2 IVSEL IVCE"),
    ("TIFR", "OCF2 TOV2 ICF1 OCF1A OCF1B TOV1 OCF0 TOV0"),
    ("TIMSK", "OCIE2 TOIE2 TICIE1 OCIE1A OCIE1B TOIE1 OCIE0 TOIE0"),
    ("ETIFR", "- - ICF3 OCF3A OCF3B TOV3 OCF3C OCF1C"),
    ("ETIMSK", "- - TICIE3 OCIE3A OCIE3B TOIE3 OCIE3C OCIE1C"),
    ("EIFR", "INTF7 INTF6 INTF5 INTF4 INTF3 INTF2 INTF1 INTF0"),
    ("EIMSK", "INT7 INT6 INT5 INT4 INT3 INT2 INT1 INT0"),
    ("EICR EICRB", "ISC71 ISC70 ISC61 ISC60 ISC51 ISC50 ISC41 ISC40"),
    ("EICRA", "ISC31 ISC30 ISC21 ISC20 ISC11 ISC10 ISC01 ISC00"),
    ("TWCR", "TWINT TWEA TWSTA TWSTO TWWC TWEN - TWIE"),
    ("SPMCSR", "SPMIE RWWSB - RWWSRE BLBSET PGWRT PGERS SPMEN"),
    ("SREG", "I T H S V N Z C"),
];

/// The same for the ATmega88's family, where it differs. `n` stands for a timer's number.
const LATER_BITS: &[(&str, &str)] = &[
    ("ADCSRA", "ADEN ADSC ADATE ADIF ADIE ADPS2 ADPS1 ADPS0"),
    ("ADCSRB", "- ACME - - - ADTS2 ADTS1 ADTS0"),
    ("UCSR0C UCSR1C", "UMSEL1 UMSEL0 UPM1 UPM0 USBS UCSZ1 UCSZ0 UCPOL"),
    ("EECR", "- - EEPM1 EEPM0 EERIE EEMPE EEPE EERE"),
    ("GTCCR", "TSM - - - - - PSRASY PSRSYNC"),
    ("WDTCSR", "WDIF WDIE WDP3 WDCE WDE WDP2 WDP1 WDP0"),
    ("TCCR0A TCCR1A TCCR2A TCCR3A TCCR4A TCCR5A", "COMnA1 COMnA0 COMnB1 COMnB0 COMnC1 COMnC0 WGMn1 WGMn0"),
    ("TCCR0B TCCR1B TCCR2B TCCR3B TCCR4B TCCR5B", "ICNCn ICESn - WGMn3 WGMn2 CSn2 CSn1 CSn0"),
    ("TIFR0 TIFR1 TIFR2 TIFR3 TIFR4 TIFR5", "- - ICFn - OCFnC OCFnB OCFnA TOVn"),
    ("TIMSK0 TIMSK1 TIMSK2 TIMSK3 TIMSK4 TIMSK5", "- - ICIEn - OCIEnC OCIEnB OCIEnA TOIEn"),
    ("ASSR", "- EXCLK AS2 TCN2UB OCR2AUB OCR2BUB TCR2AUB TCR2BUB"),
    ("SMCR", "- - - - SM2 SM1 SM0 SE"),
    ("MCUCR", "JTD BODS BODSE PUD - - IVSEL IVCE"),
    ("CLKPR", "CLKPCE - - - CLKPS3 CLKPS2 CLKPS1 CLKPS0"),
    ("PRR PRR0", "PRTWI PRTIM2 PRTIM0 PRUSART1 PRTIM1 PRSPI PRUSART0 PRADC"),
    ("PCICR", "- - - - PCIE3 PCIE2 PCIE1 PCIE0"),
    ("PCIFR", "- - - - PCIF3 PCIF2 PCIF1 PCIF0"),
    ("SPMCSR", "SPMIE RWWSB SIGRD RWWSRE BLBSET PGWRT PGERS SPMEN"),
];

impl Chip {
    /// The name of each vector, by its number.
    pub fn vector_names(&self) -> &'static [&'static str] {
        self.vectors
    }

    /// Each I/O register's data address and name.
    pub fn register_names(&self) -> impl Iterator<Item = (u16, &'static str)> {
        (IO_START..self.ram_start)
            .map(|address| (address, self.register(address).name))
            .filter(|(_, name)| !name.is_empty())
    }

    /// The names of the bits that are set in a value of a register, from the top.
    pub fn set_bit_names(&self, register: &str, value: u8) -> Vec<String> {
        let later = if self.generation == Generation::Atmega88 { LATER_BITS } else { &[] };
        let number = register.trim_matches(char::is_alphabetic);
        let row =
            later.iter().chain(BITS).find(|(registers, _)| registers.split(' ').any(|name| name == register));
        let bits = row.into_iter().flat_map(|(_, bits)| bits.split(' ').enumerate());
        let own = |names: &'static str| match names.split_once('/') {
            Some((newer, older)) => [older, newer][usize::from(self.has_enhanced_core())],
            None => names,
        };
        bits.filter(|&(index, name)| value & 0x80 >> index != 0 && name != "-")
            .map(|(_, names)| own(names).replace('n', number))
            .collect()
    }
}
