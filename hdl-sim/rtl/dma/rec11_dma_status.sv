// Writes the status block in rounds, and asks for interrupts.
//
// A round notes the time, finds the oldest open stamp, and then marks every channel's latest
// record. Whatever began before that time was either open when its channel was scanned, or is
// before the mark. So the stamps of records that wait in a FIFO need not be kept.
module rec11_dma_status
  import rec11_card_pkg::*;
  import rec11_dma_pkg::*;
#(
  parameter int unsigned Channels = 2,
  parameter int unsigned Lanes = 1
) (
  input  logic                clk_i,
  input  logic                rst_ni,

  input  logic                run_i,
  input  logic                finish_i,
  input  logic                clear_i,
  output logic                done_o,
  output logic                irq_o,

  input  logic [63:0]         now_i,
  input  logic [63:0]         sync_stamp_i,
  // The block begins a page.
  /* verilator lint_off UNUSEDSIGNAL */
  input  logic [63:0]         status_base_i,
  /* verilator lint_on UNUSEDSIGNAL */
  input  logic [31:0]         status_period_ns_i,
  input  logic [31:0]         irq_period_ns_i,

  input  record_port_t        record_i      [Channels],
  input  ring_config_t        ring_i        [Channels],
  output logic                mark_o,
  input  logic [Channels-1:0] behind_i,
  input  position_t           marked_i      [Channels],
  input  logic                drop_pending_i[Channels],
  input  logic [63:0]         offered_i     [Channels],
  input  logic [63:0]         dropped_i     [Channels],
  input  logic [31:0]         sync_losses_i [Channels],

  output logic                burst_valid_o,
  input  logic                burst_ready_i,
  output burst_t              burst_o,
  output logic [64*Lanes-1:0] row_o,
  input  logic                row_taken_i,
  input  logic                fence_acked_i
);
  // The head and an entry are equally long.
  localparam int unsigned BlockBits = 8 * STATUS_CHANNEL_STRIDE;
  localparam int unsigned BlockWords = STATUS_CHANNEL_STRIDE / 8;
  // Long enough for a front end to raise `open`, and for a channel to finish a commit.
  localparam logic [3:0] SettleCycles = 4'd15;

  typedef logic [(Channels > 1 ? $clog2(Channels) : 1)-1:0] channel_t;
  typedef logic [BlockBits-1:0] block_t;
  typedef enum logic [3:0] {
    Rest, AwaitOpen, Scan, Compare, Lower, AwaitCommit, Mark, Drain,
    Entry, Head, Offer, Send, AwaitAck, Done
  } step_e;

  step_e step_q;
  channel_t channel_q;
  logic [3:0] settle_q;
  logic last_round_q, is_head_q, open_q, older_q, advances_q, round_due, irq_due, begin_round;
  logic [63:0] now_q, sync_stamp_q, open_stamp_q, oldest_q, watermark_q;
  logic [17:0] offset_q;  // Of the next entry, in bytes.
  logic [2:0] rows_left_q;
  logic [1:0] fences_acked_q;
  block_t block_q;

  function automatic block_t entry(channel_t c);
    entry = '0;
    entry[8*CHANNEL_STATUS_OFFERED+:64] = offered_i[c];
    entry[8*CHANNEL_STATUS_DROPPED+:64] = dropped_i[c];
    entry[8*CHANNEL_STATUS_SYNC_LOSSES+:32] = sync_losses_i[c];
    entry[8*CHANNEL_STATUS_STATE+CHANNEL_STATUS_STATE_DROP_PENDING_LSB] = drop_pending_i[c];
    entry[8*CHANNEL_STATUS_STATE+CHANNEL_STATUS_STATE_LOCKED_LSB] = record_i[c].locked;
    entry[8*CHANNEL_STATUS_POSITION+:32] = {marked_i[c], 3'b0};
  endfunction

  function automatic block_t head();
    head = '0;
    head[8*STATUS_SYNC_STAMP+:64] = sync_stamp_q;
    head[8*STATUS_NOW+:64] = now_q;
    head[8*STATUS_WATERMARK+:64] = watermark_q;
    head[8*STATUS_PHASE+:32] = last_round_q ? PHASE_DONE : PHASE_RUNNING;
  endfunction

  function automatic burst_t burst_at(logic [17:0] offset, logic fence);
    burst_at.source = 13'(Channels);
    burst_at.fence = fence;
    burst_at.page = status_base_i[63:12] + 52'(offset[17:12]);
    burst_at.first = place_t'(offset >> 3);
    burst_at.last = place_t'(offset >> 3) | place_t'(BlockWords - 1);
  endfunction

  assign begin_round = step_q == Rest && (finish_i || (run_i && round_due));
  assign mark_o = step_q == Mark;
  assign burst_valid_o = step_q == Offer;
  assign row_o = block_q[64*Lanes-1:0];

  always_ff @(posedge clk_i) begin
    irq_o <= 1'b0;
    unique case (step_q)
      Rest: begin
        if (begin_round) step_q <= AwaitOpen;
        last_round_q <= finish_i;
        now_q <= now_i;
        oldest_q <= now_i;
        sync_stamp_q <= sync_stamp_i;
        settle_q <= SettleCycles;
        channel_q <= '0;
      end
      AwaitOpen: begin
        settle_q <= settle_q - 1'b1;
        if (settle_q == '0) step_q <= Scan;
      end
      Scan: begin
        step_q <= Compare;
        open_q <= record_i[channel_q].open && ring_i[channel_q].enable;
        open_stamp_q <= record_i[channel_q].open_stamp;
      end
      Compare: begin
        step_q <= Lower;
        older_q <= open_stamp_q < oldest_q;
      end
      Lower: begin
        step_q <= channel_q == channel_t'(Channels - 1) ? AwaitCommit : Scan;
        if (open_q && older_q) oldest_q <= open_stamp_q;
        channel_q <= channel_q + 1'b1;
        settle_q <= SettleCycles;
      end
      AwaitCommit: begin
        settle_q <= settle_q - 1'b1;
        if (settle_q == '0) step_q <= Mark;
        advances_q <= oldest_q > watermark_q;
      end
      Mark: begin
        step_q <= Drain;
        if (advances_q) watermark_q <= oldest_q;
        channel_q <= '0;
        offset_q <= 18'(STATUS_CHANNEL_BASE);
      end
      // Bursts keep their order, so the first entry's fence then waits for all marked records.
      Drain: if (behind_i == '0) step_q <= Entry;
      Entry: begin
        step_q <= Offer;
        is_head_q <= 1'b0;
        block_q <= entry(channel_q);
        burst_o <= burst_at(offset_q, channel_q == '0);
        offset_q <= offset_q + 18'(STATUS_CHANNEL_STRIDE);
      end
      Head: begin
        step_q <= Offer;
        is_head_q <= 1'b1;
        block_q <= head();
        burst_o <= burst_at('0, 1'b1);
      end
      Offer: begin
        if (burst_ready_i) step_q <= Send;
        rows_left_q <= 3'(BlockWords / Lanes);
      end
      Send: begin
        if (row_taken_i) begin
          block_q <= block_q >> 64 * Lanes;
          rows_left_q <= rows_left_q - 1'b1;
        end
        if (rows_left_q == '0) begin
          step_q <= is_head_q ? AwaitAck : channel_q == channel_t'(Channels - 1) ? Head : Entry;
          channel_q <= channel_q + 1'b1;
        end
      end
      AwaitAck: begin
        if (fences_acked_q[1]) begin
          step_q <= last_round_q ? Done : Rest;
          irq_o <= (irq_due || last_round_q) && !clear_i;
        end
      end
      default: done_o <= 1'b1;
    endcase

    if (!rst_ni) begin
      step_q <= Rest;
      watermark_q <= '0;
      irq_o <= 1'b0;
      done_o <= 1'b0;
    end
  end

  // A round has two fences: its first entry and its head.
  always_ff @(posedge clk_i) begin
    if (fence_acked_i) fences_acked_q <= {fences_acked_q[0], 1'b1};
    if (step_q == Rest) fences_acked_q <= '0;
  end

  // Rounds begin each half period, which leaves the other half for a round to take.
  rec11_dma_timer u_round_timer (
    .clk_i,
    .rst_ni,
    .now_ns_i   (now_i[32:0]),
    .period_ns_i(status_period_ns_i >> 1),
    .restart_i  (begin_round),
    .due_o      (round_due)
  );

  rec11_dma_timer u_irq_timer (
    .clk_i,
    .rst_ni,
    .now_ns_i   (now_i[32:0]),
    .period_ns_i(irq_period_ns_i),
    .restart_i  (irq_o),
    .due_o      (irq_due)
  );
endmodule
