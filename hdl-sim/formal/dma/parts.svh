// Short names for the engine's parts.
`ifndef PARTS_SVH
`define PARTS_SVH
`include "rules.svh"

`define CHANNEL dut.gen_channel[Channel].u_channel
`define PLANNER dut.u_planner
`define FETCHER dut.u_fetcher
`define STATUS dut.u_status
// The planner is at this step of a burst for this channel.
`define AT(step) (`PLANNER.step_q == step && `PLANNER.channel_q == Channel)

`endif
