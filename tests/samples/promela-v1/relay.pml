chan there = [*] of { bit }
chan log = [*] of { bit }

active proctype Source() { do :: there!1 od }
active proctype Relay() { bit a, b; there?a; there?b; log!a & b }

provenance own { log within { Relay } }
