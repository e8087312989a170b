// Pulses, at most once a microsecond, while an open item is older than ITEM_TIMEOUT_NS.
module rec11_item_timeout
  import rec11_pkg::*;
(
  input  logic   clk_i,
  input  logic   us_tick_i,
  input  stamp_t now_i,
  input  logic   open_i,
  input  stamp_t stamp_i,
  output logic   expired_o
);
  stamp_t age_q;
  logic measured_q;

  always_ff @(posedge clk_i) begin
    expired_o <= 1'b0;
    if (measured_q) expired_o <= age_q >= rec11_card_pkg::ITEM_TIMEOUT_NS;
    measured_q <= us_tick_i && open_i;
    if (us_tick_i) age_q <= now_i - stamp_i;
  end
endmodule
