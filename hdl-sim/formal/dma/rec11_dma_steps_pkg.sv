// The engine's step numbers, since Yosys cannot read an enum's members by hierarchical name. Only
// lemmas use them, so a number that is out of date fails the proof and cannot weaken a claim.
package rec11_dma_steps_pkg;
  // rec11_dma_channel
  localparam int Fill = 0, Pad = 2, Decide = 3;
  // rec11_dma_planner
  localparam int Look = 1, Measure = 2, Cut = 3, Grant = 4, Offer = 5;
  // rec11_dma_status
  localparam int Rest = 0, Drain = 7, Entry = 8, StatusOffer = 10, Send = 11;
endpackage
