//! The spellings of values.

use crate::support::Ask;

fn value(separator: char, cell: &str) -> Option<i128> {
    let run = Ask(&["v"], None).read(format!("n{separator}v\n0{separator}\"{cell}\"\n"));
    run.steps[0].parse().ok()
}

#[test]
fn whole_numbers_and_truths_are_known() {
    for (number, cells) in [
        (0, "0 -0 0.000 0,000 0e999999 .0 FALSE no Off LOW FALSCH Faux ЛОЖЬ YANLIŞ FAŁSZ"),
        (1, "1 +1 01 1. 1.0 1,0 1,00 1.0000 10e-1 0.1E+1 0x1 0b1 True YES on High WAHR ИСТИНА"),
        (-255, "-255 −255 -0xFf -2.55e2 -0b11111111"),
        (1234, "1234.000 1234,000 1.234e3"),
        (9007199254740993, "9007199254740993.0 9.007199254740993e15"),
        (u64::MAX.into(), "18446744073709551615 0xffffffffffffffff 000018446744073709551615"),
        (i64::MIN.into(), "-9223372036854775808"),
    ] {
        for cell in cells.split(' ') {
            assert_eq!([value(',', cell), value(';', cell)], [Some(number); 2], "{cell}");
        }
    }
}

#[test]
fn nothing_else_is_guessed() {
    let cells = "x Z NaN null n/a inf - . e3 1e 1e+ 1.5 1,5 1e-1 1,000 12,000 1,000,000 1.000,0 0x \
                 0b2 --1 1- (1) 1_0 1V １ #DIV/0! 18446744073709551616 -9223372036854775809 1e20 \
                 1e99999999999 1.0000000000000000000001";
    for cell in cells.split(' ') {
        assert_eq!([value(',', cell), value(';', cell)], [None; 2], "{cell}");
    }
    assert_eq!([',', ';', '\t'].map(|it| value(it, "1.000")), [Some(1), None, None]);
}

#[test]
fn decimals_agree_with_arithmetic() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..2000 {
        let size = i128::from(random.u64(..) >> random.u32(..64)) * 10i128.pow(random.u32(..5));
        let (sign, exponent) = (if random.bool() { -1 } else { 1 }, random.i32(-8..12));
        let digits = size.to_string();
        let (whole, fraction) = digits.split_at(random.usize(..=digits.len()));
        let cell = format!("{}{whole}.{fraction}e{exponent}", if sign < 0 { "-" } else { "" });
        let shift = exponent - fraction.len() as i32;
        let power = 10i128.pow(shift.unsigned_abs());
        let exact =
            if shift >= 0 { Some(size * power) } else { (size % power == 0).then(|| size / power) };
        let in_range = |it: &i128| (i64::MIN.into()..=u64::MAX.into()).contains(it);
        assert_eq!(value(',', &cell), exact.map(|it| it * sign).filter(in_range), "{cell}");
    }
}
