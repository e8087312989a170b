// Decodes level-shift IRIG-B. Each whole frame gives a record, stamped with the on-time edge that
// ends it, so that the watermark never waits a second for one.
module rec11_irig_b
  import rec11_card_pkg::*;
  import rec11_dma_pkg::*;
  import rec11_pkg::*;
(
  input  logic         clk_i,
  input  logic         rst_ni,
  input  clock_t       clock_i,
  input  logic         acquire_i,
  input  logic         flush_i,

  input  logic         line_i,
  output record_port_t record_o
);
  typedef logic [13:0] us_t;

  // A cell lasts 10 ms, and is high for 2 (zero), 5 (one) or 8 (marker).
  localparam us_t ZeroUs = 1000, OneUs = 3500, MarkerUs = 6500, EarliestUs = 9500, LatestUs = 10500;
  localparam int unsigned LastTimeCell = 58;
  localparam logic [3:0] LastDigit = 9, FrameTens = 10;

  // How far the present cell has come.
  typedef enum logic [2:0] {TooShort, Zero, One, Marker, Due, Overdue} age_e;

  logic line, line_q, in_frame_q, keep_q;
  us_t cell_us_q;
  age_e age_q;
  logic [3:0] tens_q, units_q;  // The present cell's number.
  logic [LastTimeCell:1] cells_q;

  rec11_synchronizer u_pin (
    .clk_i,
    .level_i(line_i),
    .level_o(line)
  );

  task automatic lose_frame();
    in_frame_q <= 1'b0;
    record_o.locked <= 1'b0;
    record_o.sync_loss <= record_o.locked && acquire_i;
  endtask

  task automatic commit_frame();
    record_o.commit <= keep_q;
    record_o.locked <= 1'b1;
    record_o.flags <= 16'({cells_q[58:55], cells_q[53:50]}) << RECORD_FLAGS_YEAR_LSB;
    record_o.info <= 32'({cells_q[8:6], cells_q[4:1]}) << RECORD_INFO_SECONDS_LSB
        | 32'({cells_q[17:15], cells_q[13:10]}) << RECORD_INFO_MINUTES_LSB
        | 32'({cells_q[26:25], cells_q[23:20]}) << RECORD_INFO_HOURS_LSB
        | 32'({cells_q[41:40], cells_q[38:35], cells_q[33:30]}) << RECORD_INFO_DAY_LSB;
  endtask

  // Any marker that does not fit the frame so far is tried as the start of a new one.
  task automatic end_pulse();
    logic fits = units_q == LastDigit ? age_q == Marker : age_q == Zero || age_q == One;
    if (in_frame_q && tens_q != FrameTens && fits) begin
      if (tens_q <= 4'(LastTimeCell / 10) && {tens_q, units_q} != 8'h59) begin
        cells_q <= {age_q == One, cells_q[LastTimeCell:2]};
      end
      units_q <= units_q == LastDigit ? '0 : units_q + 1'b1;
      if (units_q == LastDigit) tens_q <= tens_q + 1'b1;
    end else begin
      if (in_frame_q && tens_q == FrameTens && age_q == Marker) commit_frame();
      else lose_frame();
      in_frame_q <= age_q == Marker;
      {tens_q, units_q} <= 8'h01;
    end
  endtask

  always_ff @(posedge clk_i) begin
    record_o.commit <= 1'b0;
    record_o.sync_loss <= 1'b0;
    line_q <= line;

    if (line != line_q) begin
      if (line) begin
        if (age_q != Due) lose_frame();
        cell_us_q <= '0;
        age_q <= TooShort;
        keep_q <= acquire_i;
        record_o.stamp <= widen(clock_i, clock_i.now);
        record_o.open_stamp <= widen(clock_i, clock_i.now);
      end else begin
        end_pulse();
      end
    end else if (clock_i.us_tick) begin
      if (age_q != Overdue) cell_us_q <= cell_us_q + 1'b1;
      else lose_frame();
      unique case (cell_us_q)
        ZeroUs: age_q <= Zero;
        OneUs: age_q <= One;
        MarkerUs: age_q <= Marker;
        EarliestUs: age_q <= Due;
        LatestUs: age_q <= Overdue;
        default: ;
      endcase
      // Only a frame's reference marker holds the watermark.
      if (!(line && keep_q && in_frame_q && tens_q == FrameTens)) begin
        record_o.open <= !flush_i;
        record_o.open_stamp <= widen(clock_i, clock_i.now);
      end
    end

    if (!rst_ni) begin
      in_frame_q <= 1'b0;
      cell_us_q <= LatestUs;
      age_q <= Overdue;
      record_o <= '{items: 16'd1, default: '0};
    end
  end
endmodule
