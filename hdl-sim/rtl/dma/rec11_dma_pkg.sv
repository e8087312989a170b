// What the front ends, the registers and the DMA engine's parts say to each other.
package rec11_dma_pkg;
  // From a front end. A source cannot wait, so there is no ready.
  typedef struct packed {
    logic        word_valid;
    logic [63:0] word;        // The next 8 payload bytes, the first in bits 7:0.
    // Ends the open record, at least a cycle after its last word. It keeps the first `length`
    // bytes and pads them with zeros. The next word or commit comes at least 4 cycles later.
    logic        commit;
    logic        abort;       // Discards the open record's words. Nothing is counted.
    logic [15:0] length;      // This and the next four are valid with commit.
    logic [15:0] flags;       // The engine adds AFTER_DROP.
    logic [31:0] info;
    logic [63:0] stamp;
    logic [15:0] items;
    // Something has begun and is not committed. It rises at most 16 cycles after the time of
    // open_stamp, and falls no sooner than with the commit.
    logic        open;
    logic [63:0] open_stamp;
    logic        locked;
    logic        sync_loss;   // One cycle for each.
  } record_port_t;

  // From a channel's registers. Only `consumed` changes while the card runs.
  typedef struct packed {
    logic        enable;
    logic [63:0] base;       // The low 12 bits are taken as zeros.
    logic [4:0]  size_log2;  // Outside 12 to 30, every record is dropped.
    logic [31:0] consumed;
  } ring_config_t;

  // The CAPACITY that a FIFO gives. Half of it, so that a record can arrive while the one before
  // waits for the bus.
  function automatic int unsigned capacity_bytes(int unsigned fifo_bytes);
    return fifo_bytes / 2 > 65528 ? 65528 : fifo_bytes / 2;
  endfunction
endpackage
