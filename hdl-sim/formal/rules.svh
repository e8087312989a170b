// A claim is what we want to know. A lemma describes the design's state, so that induction works.
// Both hold whenever `started` does. A cover shows that something can happen.
`ifndef RULES_SVH
`define RULES_SVH

`ifndef MIDWAY
`define CLAIM(name, holds) always_comb name : assert (!started || (holds));
`define COVER(name, happens) always_comb name : cover (started && (happens));
`define COVER_MIDWAY(name, happens)
`else
// A ring is too long to fill within a bounded search. So these searches start not from reset but,
// like the step of the induction, from any state that the claims and lemmas allow.
`define CLAIM(name, holds) \
  always_comb if (!started) assume (holds); \
  always_comb name : assert (holds);
`define COVER(name, happens)
`define COVER_MIDWAY(name, happens) always_comb name : cover (started && (happens));
`endif

`define LEMMA(name, holds) `CLAIM(name, holds)

`endif
