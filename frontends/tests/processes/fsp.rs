use stampede_frontends::Reader;

use crate::support::{alphabet, assert_refused, assert_survives_damage, counts, counts_of, read};

const TOUR: &str = r"/* Users take turns at a counter. */
const Top = 2
range Level = 0..Top
set Users = {ann, bob}
COUNTER(Step = 1) = AT[0],
AT[n:Level] = (when (n + Step <= Top) up -> AT[n + Step] | when n > 0 down -> AT[n - 1]
              | show[n] -> if n == Top then (full -> AT[n]) else AT[n]).
USER = (up -> down -> USER | quit -> END) + {show[Level], full}.
property SAFE = (Users.up -> Users.down -> SAFE).
||ALL = (Users:USER || Users::COUNTER(1) || SAFE) / {stop/Users.quit} \ {Users.show}.
";

#[test]
fn the_tour_is_read_and_its_damaged_copies_do_no_harm() {
    assert_eq!(counts(TOUR), (5, 7, 2));
    assert_survives_damage(TOUR);
}

#[test]
fn processes_and_constants_are_chosen() {
    let with = |reader: Reader| reader.read(TOUR.as_bytes(), "model");
    assert_eq!(counts_of(&with(Reader::new().net("COUNTER")).unwrap()), (4, 8, 0));
    assert_eq!(
        counts_of(&with(Reader::new().net("COUNTER").constant("Top", 3)).unwrap()),
        (5, 11, 0)
    );
    assert!(
        with(Reader::new().net("CONTER")).unwrap_err().cause().contains("did you mean \"COUNTER\"")
    );
    assert!(with(Reader::new().constant("Tip", 1)).unwrap_err().cause().contains("no constant"));
}

#[test]
fn labels_stand_for_their_actions() {
    for (text, actions) in [
        ("P = (a[i:1..2][i * 2].{x, y.z} -> P).", "a.1.2.x a.1.2.y.z a.2.4.x a.2.4.y.z"),
        (
            "set S = {r, g} P = (in[c:S] -> out[c] -> size[#S] -> P).",
            "in.g in.r out.g out.r size.2",
        ),
        ("P(L = 'on) = ([L] -> if L == 'on then (yes -> P)).", "on yes"),
        (
            "P = (a[1 + 2 * 3 - 4 % 3][-7 / 2][1 << 2 | 1 | 1 >> 63 | 0 << 63][!0 && 2 > 1][0 && 1 / 0][1 || 1 / 0] -> P).",
            "a.6.-3.5.1.0.1",
        ),
        ("A1 = (a → A2), A2 = (return {} -> STOP | return { 1 } -> STOP).", "a return{1} return{}"),
        ("P = (a -> P | when 0 b -> P), Q = (c -> Q) + {d}.", "a c d"),
        ("P = (a.x -> a.y -> ab -> P) / {n/a, {u, v}/a.y}.", "ab n.x u v"),
        ("P = (a[1..2] -> P) / {forall [i:1..2] {b[i + 1]/a[i]}}.", "b.2 b.3"),
        ("P = (a.x -> ab -> c -> P) \\ {a}.", "ab c"),
        ("P = (a.x -> ab -> c -> P) @ {a}.", "a.x"),
        (
            "const N = 1\n||C = forall [i:0..N] if i > 0 then [i]:P(i) else z:P. P(K = 7) = (a[K] -> P).||D = C.",
            "1.a.1 z.a.7",
        ),
    ] {
        assert_eq!(alphabet(text), actions, "{text}");
    }
}

#[test]
fn states_are_shared_and_told_apart_as_in_ltsa() {
    for (text, expected) in [
        ("P = STOP.", (1, 0, 1)),
        ("P = ERROR.", (2, 1, 1)),
        ("P = (a -> STOP | b -> STOP | a -> STOP).", (2, 2, 1)),
        ("P = ({a, b} -> c -> P).", (3, 4, 0)),
        ("P = Q, Q = R, R = (a -> P).", (1, 1, 0)),
        ("P = (a -> P). Q = (b -> Q). ||C = (P || Q) / {a/b}.", (1, 1, 0)),
        ("P = (a -> b -> P). ||C(N = 3) = if N > 0 then (x[N]:P || C(N - 1)).", (8, 24, 0)),
        ("P = (a -> b -> P). ||C = [1..70]:P / {a/[1..70].a, b/[1..70].b}.", (2, 2, 0)),
    ] {
        assert_eq!(counts(text), expected, "{text}");
    }
}

#[test]
fn what_is_left_out_or_guessed_is_warned_of() {
    let file =
        read("P = Q[0],\nQ[i:0..1] = (a -> Q[i + 1]).\nprogress A = {a}\nmenu M = {a}").unwrap();
    let warnings = Vec::from_iter(file.warnings().iter().map(ToString::to_string));
    assert!(warnings[0].starts_with("model:3: progress properties are not checked"));
    assert_eq!(warnings[1..], ["model:2: \"Q.2\" is out of range, and so is ERROR"]);
}

#[test]
fn mistakes_and_what_is_not_read_are_named() {
    for (text, cause) in [
        ("P = (a -> Pp).", "no local process \"Pp\"; did you mean \"P\""),
        ("P = (a -> Q).", "after a comma"),
        ("P = (a -> P[1]).", "another number of indexes"),
        ("P = R, R = P.", "without any action"),
        ("Q = STOP.", "defined twice"),
        ("P = (a -> P)", "expected `.`, but the file ends"),
        ("P = (A -> P).", "small letter"),
        ("P = (Q || Q).", "defined by itself"),
        ("P = (a[n] -> P).", "no constant or variable \"n\""),
        ("P = (a[1 / 0] -> P).", "divides by 0"),
        ("P = (a[9223372036854775807 + 1] -> P).", "64 bits"),
        ("P = (a['x + 1] -> P).", "needs a number"),
        ("||C = Q(1).", "number 0, not 1"),
        ("||C = R.", "no process \"R\""),
        ("property P = (a -> P | a -> STOP).", "must be deterministic"),
        ("P = Q;P.", "sequential composition"),
        ("minimal ||C = Q.", "\"minimal\" is not read"),
        ("fluent F = <a, b>", "\"fluent\" is not read"),
        ("/* open", "no end"),
    ] {
        assert_refused(&format!("Q = (q -> END).\n{text}"), 2, cause);
    }
}

#[test]
fn limits_refuse_what_is_too_deep_or_too_large() {
    let deep = |open: &str, close: &str| format!("{}STOP{}", open.repeat(5000), close.repeat(5000));
    assert_refused(&format!("P = {}.", deep("(a -> ", ")")), 1, "100 deep");
    assert_refused(&format!("const N = {}", deep("(", ")")), 1, "100 deep");
    assert_refused("||C = (C || C).", 1, "200 deep");
    assert_refused("P = (a[0..9223372036854775807] -> P).", 1, "limit");
    assert_refused(
        "P = ({a, b} -> P) / {c/{a, b}}. Q = (a -> Q | b -> Q).\n||C = (forall [1..99] Q) / {c/{a, b}}.",
        2,
        "limit",
    );
    let long = format!("P = ({}n[{}0] -> P).", "a -> ".repeat(20_000), "1 + ".repeat(20_000));
    assert_eq!(alphabet(&long), "a n.20000");
}

#[test]
fn too_many_ways_to_synchronise_are_not_listed() {
    let file = read("P = (t -> t -> t -> P). ||C = forall [1..40] P.").unwrap();
    assert_eq!((file.net().places().len(), file.net().transitions().len()), (3, 3));
}
