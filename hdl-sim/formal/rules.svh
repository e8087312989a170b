// A claim is what we want to know. A lemma describes the engine's state, so that induction works.
`ifndef RULES_SVH
`define RULES_SVH

`ifndef HUNT
`define CLAIM(name, holds) always_comb if (started) name : assert (holds);
`define LEMMA(name, holds) `CLAIM(name, holds)
`else
// A ring is too long to fill within a bounded search. So the hunt for a planted fault starts from
// any state that the rules allow, and looks for a breach of the one claim that HUNT names.
`define LEMMA(name, holds) always_comb if (!started) assume (holds);
`define QUOTE(name) `"name`"
`define CLAIM(name, holds) \
  `LEMMA(name, holds) \
  if (`QUOTE(name) == `QUOTE(`HUNT)) always_comb name : assert (holds);
`endif

`define CHANNEL dut.gen_channel[Channel].u_channel
`define PLANNER dut.u_planner
`define FETCHER dut.u_fetcher
`define STATUS dut.u_status
// The planner is at this step of a burst for this channel.
`define AT(step) (`PLANNER.step_q == step && `PLANNER.channel_q == Channel)

`endif
