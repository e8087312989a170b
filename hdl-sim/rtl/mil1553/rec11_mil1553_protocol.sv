// Follows one 1553 message through the ten formats, and works out its block status and gap times
// as Chapter 11 (11.2.4.2) defines them.
module rec11_mil1553_protocol (
  input  logic        clk_i,

  input  logic        begin_i,  // A message begins, on this bus.
  input  logic        bus_b_i,

  input  logic        word_i,   // A word has ended. The next four hold for another cycle.
  input  logic [15:0] data_i,
  input  logic        command_sync_i,
  input  logic [7:0]  gap_i,    // Before it, in tenths of a microsecond.
  input  logic        contiguous_i,
  input  logic        invalid_i,  // Counts at any time.

  // Whether a command sync would begin the next message: in any case, or only after a gap.
  output logic        complete_o,
  output logic        needs_no_status_o,
  // What holds if the message ends now.
  input  logic        end_i,
  output logic [15:0] block_status_o,
  output logic [15:0] gaps_o
);
  localparam logic [4:0] Broadcast = 5'd31;
  localparam logic [7:0] ShortestGap = 8'd40;
  localparam int unsigned StatusMessageError = 10, StatusBusy = 3;

  typedef struct packed {
    logic [4:0] address;
    logic       transmit;
    logic [4:0] subaddress;
    logic [4:0] count;
  } command_t;

  typedef enum logic [2:0] {Command, SenderStatus, Data, ReceiverStatus, Nothing} expect_e;

  command_t word;
  expect_e expect_q;
  logic [4:0] sender_q, receiver_q;
  logic [5:0] data_left_q, count_q;
  logic is_mode_q, too_soon_q, receiver_answers_q, may_be_rt_to_rt_q, answered_q, excused_q;
  logic bus_b_q, rt_to_rt_q, format_q, word_count_q, sync_type_q, invalid_q, wrong_address_q;

  assign word = data_i;
  assign complete_o = expect_q == Nothing;
  assign needs_no_status_o = expect_q == Data && !receiver_answers_q;

  task automatic take_command();
    sync_type_q <= !command_sync_i;
    format_q <= too_soon_q;
    sender_q <= word.address;
    receiver_q <= word.address;
    data_left_q <= count_q;
    receiver_answers_q <= !word.transmit && word.address != Broadcast;
    may_be_rt_to_rt_q <= !word.transmit && !is_mode_q;
    if (word.address == Broadcast) expect_q <= word.transmit || count_q == '0 ? Nothing : Data;
    else if (word.transmit) expect_q <= SenderStatus;
    else expect_q <= count_q == '0 ? ReceiverStatus : Data;
  endtask

  task automatic take_status(logic [4:0] address);
    if (!command_sync_i) sync_type_q <= 1'b1;
    if (too_soon_q) format_q <= 1'b1;
    if (word.address != address) wrong_address_q <= 1'b1;
    if (answered_q) gaps_o[15:8] <= gap_i;
    else gaps_o[7:0] <= gap_i;
    answered_q <= 1'b1;
    expect_q <= Nothing;
  endtask

  task automatic take_data();
    may_be_rt_to_rt_q <= 1'b0;
    if (command_sync_i && !contiguous_i) begin
      if (!excused_q) word_count_q <= 1'b1;
      take_status(receiver_q);
    end else if (command_sync_i && may_be_rt_to_rt_q && word.transmit && !is_mode_q) begin
      rt_to_rt_q <= 1'b1;
      word_count_q <= count_q != data_left_q;
      sender_q <= word.address;
      data_left_q <= count_q;
      expect_q <= SenderStatus;
    end else begin
      if (command_sync_i) sync_type_q <= 1'b1;
      if (!contiguous_i) format_q <= 1'b1;
      excused_q <= 1'b0;
      data_left_q <= data_left_q - 1'b1;
      if (data_left_q == 1) expect_q <= receiver_answers_q ? ReceiverStatus : Nothing;
    end
  endtask

  function automatic logic [15:0] status_so_far();
    logic timeout = expect_q == SenderStatus || expect_q == ReceiverStatus
        || (expect_q == Data && receiver_answers_q);
    logic word_count = word_count_q || (expect_q == Data && !excused_q);
    logic error = format_q || timeout || word_count || sync_type_q || invalid_q || wrong_address_q;
    return {2'b0, bus_b_q, error, rt_to_rt_q, format_q, timeout,
            3'b0, word_count, sync_type_q, invalid_q, 3'b0};
  endfunction

  // A word is decoded in one cycle, and acted on in the next.
  logic decode_q;
  always_ff @(posedge clk_i) begin
    decode_q <= word_i;
    if (word_i) begin
      is_mode_q <= word.subaddress == '0 || word.subaddress == '1;
      if (word.subaddress == '0 || word.subaddress == '1) count_q <= 6'(word.count[4]);
      else count_q <= {word.count == '0, word.count};
      too_soon_q <= gap_i < ShortestGap;
    end
  end

  always_ff @(posedge clk_i) begin
    if (end_i) block_status_o <= status_so_far();
    if (invalid_i) invalid_q <= 1'b1;

    if (decode_q) begin
      if (expect_q == Command) begin
        take_command();
      end else if (expect_q == Data) begin
        take_data();
      end else if (expect_q == Nothing || (contiguous_i && !command_sync_i)) begin
        word_count_q <= 1'b1;
        if (!contiguous_i) format_q <= 1'b1;
      end else if (expect_q == ReceiverStatus) begin
        take_status(receiver_q);
      end else begin
        take_status(sender_q);
        // A terminal that is busy, or that refuses the command, sends no data.
        excused_q <= data_i[StatusBusy] || data_i[StatusMessageError];
        if (data_left_q != '0) expect_q <= Data;
      end
    end

    if (begin_i) begin
      expect_q <= Command;
      bus_b_q <= bus_b_i;
      gaps_o <= '0;
      {answered_q, excused_q, rt_to_rt_q} <= '0;
      {format_q, word_count_q, sync_type_q, invalid_q, wrong_address_q} <= '0;
    end
  end
endmodule
