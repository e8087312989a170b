// One channel's FIFO and counts. It admits a record whole, or counts it as dropped.
//
// A record is admitted only if the ring has room for it too. So all that waits here can be sent
// whatever the host does, and nothing later needs to look at CONSUMED.
//
// The FIFO holds the ring's words at their positions modulo its size, which puts each word in the
// lane that it has on the bus. In order: read_q <= issued_o <= committed_q < next_q.
module rec11_dma_channel
  import rec11_card_pkg::*;
  import rec11_dma_pkg::*;
#(
  parameter int unsigned Lanes = 1,
  parameter int unsigned FifoBytes = 4096
) (
  input  logic                clk_i,
  input  logic                rst_ni,

  // The status writer and the planner read the other fields.
  /* verilator lint_off UNUSEDSIGNAL */
  input  record_port_t        record_i,
  input  ring_config_t        ring_i,
  /* verilator lint_on UNUSEDSIGNAL */

  // The planner turns the words from issued_o up to committed_o into bursts.
  output logic                waiting_o,
  output count_t              committed_o,
  output position_t           issued_o,
  input  logic                grant_i,
  input  count_t              grant_words_i,

  // The fetcher takes the oldest words, all from one row.
  input  logic                read_i,
  input  logic [2:0]          read_words_i,
  output logic [64*Lanes-1:0] row_o,

  // A mark notes the end of the latest record. The channel is behind until all before it is issued.
  input  logic                mark_i,
  output logic                behind_o,
  output position_t           marked_o,
  output logic                drop_pending_o,

  output logic [63:0]         offered_o,
  output logic [63:0]         dropped_o,
  output logic [31:0]         sync_losses_o
);
  localparam int unsigned Words = FifoBytes / 8;
  localparam int unsigned WordBits = $clog2(Words);
  localparam int unsigned HeaderWords = RECORD_HEADER_BYTES / 8;

  if (FifoBytes < 256 || FifoBytes > 131072 || FifoBytes != 8 << WordBits) begin : gen_bad_size
    $error("FifoBytes must be a power of two from 256 to 131072");
  end

  // One bit more than an address, to tell full from empty.
  typedef logic [WordBits:0] pointer_t;
  typedef logic [WordBits-1:0] address_t;

  // A commit takes four cycles, and writes the stamp, the header's first word and the padding.
  typedef enum logic [1:0] {Fill, Head, Pad, Decide} step_e;

  step_e step_q;
  position_t committed_q;
  pointer_t read_q;
  pointer_t next_q;  // Where the next payload word goes. The header's place is left free.
  logic overflow_q;  // A word found no room, so none after it may be stored.
  logic drop_pending_q;

  // The record that is being committed.
  logic [15:0] length_q, flags_q, items_q;
  logic [31:0] info_q;
  count_t span_q;  // From its first word to its last.
  count_t filled_q;  // Its words that have a place in the FIFO.
  position_t last_q;
  position_t ahead_q;  // From CONSUMED to its last word.
  logic stored_q, count_q;

  logic [7:0] write_bytes_q;
  address_t write_at_q;
  logic [63:0] write_word_q;

  function automatic logic has_room(pointer_t at, pointer_t oldest);
    return pointer_t'(at - oldest) < pointer_t'(Words);
  endfunction

  function automatic logic in_ring(position_t ahead, logic [4:0] size_log2);
    return size_log2 >= 12 && size_log2 <= 30 && ({ahead, 3'b0} & ('1 << size_log2)) == '0;
  endfunction

  // Work is nested under its condition, so that an idle channel costs a simulator little.
  always_ff @(posedge clk_i) begin
    write_bytes_q <= '0;
    count_q <= 1'b0;
    unique case (step_q)
      Fill: begin
        if (record_i.commit && ring_i.enable) begin
          step_q <= Head;
          length_q <= record_i.length;
          flags_q <= record_i.flags;
          info_q <= record_i.info;
          items_q <= record_i.items;
          span_q <= count_t'((32'(record_i.length) + RECORD_HEADER_BYTES - 1) / 8);
          filled_q <= '0;
          write_at_q <= address_t'(committed_q) + 1'b1;
          write_word_q <= record_i.stamp;
          if (has_room(pointer_t'(committed_q) + 1'b1, read_q)) begin
            filled_q <= count_t'(pointer_t'(next_q - pointer_t'(committed_q)));
            write_bytes_q <= '1;
          end
        end else if (record_i.abort) begin
          next_q <= pointer_t'(committed_q) + pointer_t'(HeaderWords);
          overflow_q <= 1'b0;
        end else if (record_i.word_valid && ring_i.enable) begin
          write_at_q <= address_t'(next_q);
          write_word_q <= record_i.word;
          if (!overflow_q && has_room(next_q, read_q)) begin
            write_bytes_q <= '1;
            next_q <= next_q + 1'b1;
          end else begin
            overflow_q <= 1'b1;
          end
        end
      end
      Head: begin
        step_q <= Pad;
        stored_q <= span_q < filled_q;
        last_q <= committed_q + position_t'(span_q);
        write_at_q <= address_t'(committed_q);
        write_word_q <= {info_q, flags_q, length_q};
        write_word_q[8*RECORD_FLAGS+RECORD_FLAGS_AFTER_DROP_LSB] <= drop_pending_q;
        if (filled_q != '0) write_bytes_q <= '1;
      end
      Pad: begin
        step_q <= Decide;
        ahead_q <= last_q - ring_i.consumed[31:3];
        // The last word may hold the start of an item that the commit cut off.
        write_at_q <= address_t'(last_q);
        write_word_q <= '0;
        if (stored_q && length_q[2:0] != '0) write_bytes_q <= 8'hff << length_q[2:0];
      end
      Decide: begin
        step_q <= Fill;
        count_q <= 1'b1;
        overflow_q <= 1'b0;
        if (stored_q && in_ring(ahead_q, ring_i.size_log2)) begin
          committed_q <= last_q + 1'b1;
          next_q <= pointer_t'(last_q) + pointer_t'(1 + HeaderWords);
          drop_pending_q <= 1'b0;
        end else begin
          next_q <= pointer_t'(committed_q) + pointer_t'(HeaderWords);
          drop_pending_q <= 1'b1;
        end
      end
    endcase

    if (count_q) begin
      offered_o <= offered_o + 64'(items_q);
      if (drop_pending_q) dropped_o <= dropped_o + 64'(items_q);
    end
    if (record_i.sync_loss && ring_i.enable) sync_losses_o <= sync_losses_o + 1'b1;

    if (grant_i) issued_o <= issued_o + position_t'(grant_words_i);
    if (read_i) read_q <= read_q + pointer_t'(read_words_i);

    if (mark_i) begin
      marked_o <= committed_q;
      drop_pending_o <= drop_pending_q;
      behind_o <= 1'b1;
    end else if (behind_o) begin
      // The two are at most a FIFO apart, so the low bits tell which is ahead.
      behind_o <= signed'(16'(issued_o) - 16'(marked_o)) < 0;
    end

    if (!rst_ni) begin
      step_q <= Fill;
      committed_q <= '0;
      issued_o <= '0;
      read_q <= '0;
      next_q <= pointer_t'(HeaderWords);
      overflow_q <= 1'b0;
      drop_pending_q <= 1'b0;
      write_bytes_q <= '0;
      count_q <= 1'b0;
      behind_o <= 1'b0;
      offered_o <= '0;
      dropped_o <= '0;
      sync_losses_o <= '0;
    end
  end

  assign committed_o = count_t'(committed_q);
  assign waiting_o = pointer_t'(committed_q) != pointer_t'(issued_o);

  rec11_dma_ram #(
    .Lanes(Lanes),
    .Words(Words)
  ) u_ram (
    .clk_i,
    .write_bytes_i(write_bytes_q),
    .write_at_i   (write_at_q),
    .write_word_i (write_word_q),
    .read_i,
    .read_row_i   (read_q[WordBits-1:$clog2(Lanes)]),
    .row_o
  );
endmodule
