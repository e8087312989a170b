// The card's registers, status block and records.
// Generated from driver/card.toml. Do not edit.

// A design uses only some of these.
/* verilator lint_off UNUSEDPARAM */
package rec11_card_pkg;
  localparam int unsigned PCI_VENDOR = 32'h1234;
  localparam int unsigned PCI_DEVICE = 32'hc11;
  localparam int unsigned MAGIC_VALUE = 32'h52454331;
  localparam int unsigned INTERFACE_MAJOR = 32'h1;
  localparam int unsigned INTERFACE_MINOR = 32'h0;
  localparam int unsigned MSIX_TABLE = 32'h2000;
  localparam int unsigned MSIX_PENDING = 32'h3000;
  localparam int unsigned CHANNEL_BASE = 32'h4000;
  localparam int unsigned CHANNEL_STRIDE = 32'h40;
  localparam int unsigned MAX_CHANNELS = 32'h1000;
  localparam int unsigned STATUS_CHANNEL_BASE = 32'h40;
  localparam int unsigned STATUS_CHANNEL_STRIDE = 32'h20;
  localparam int unsigned RECORD_HEADER_BYTES = 32'h10;
  localparam int unsigned RECORD_ALIGN_BYTES = 32'h8;
  localparam int unsigned SYNC_PERIOD_NS = 32'h989680;
  localparam int unsigned ITEM_TIMEOUT_NS = 32'h29b92700;
  localparam int unsigned PHASE_IDLE = 32'h0;
  localparam int unsigned PHASE_ARMED = 32'h1;
  localparam int unsigned PHASE_RUNNING = 32'h2;
  localparam int unsigned PHASE_DONE = 32'h3;
  localparam int unsigned KIND_PCM = 32'h1;
  localparam int unsigned KIND_MIL1553 = 32'h2;
  localparam int unsigned KIND_ARINC429 = 32'h3;
  localparam int unsigned KIND_VIDEO = 32'h4;
  localparam int unsigned MODE_FRAMES = 32'h0;
  localparam int unsigned MODE_THROUGHPUT = 32'h1;
  localparam int unsigned MODE_DQE = 32'h2;

  // card offsets and fields
  localparam int unsigned CARD_MAGIC = 32'h0;
  localparam int unsigned CARD_VERSION = 32'h4;
  localparam int unsigned CARD_VERSION_MAJOR_LSB = 32'h10;
  localparam int unsigned CARD_VERSION_MAJOR_BITS = 32'h10;
  localparam int unsigned CARD_VERSION_MINOR_LSB = 32'h0;
  localparam int unsigned CARD_VERSION_MINOR_BITS = 32'h10;
  localparam int unsigned CARD_FIRMWARE = 32'h8;
  localparam int unsigned CARD_CHANNELS = 32'hc;
  localparam int unsigned CARD_COMMAND = 32'h10;
  localparam int unsigned CARD_COMMAND_RESET_LSB = 32'h0;
  localparam int unsigned CARD_COMMAND_RESET_BITS = 32'h1;
  localparam int unsigned CARD_COMMAND_ARM_LSB = 32'h1;
  localparam int unsigned CARD_COMMAND_ARM_BITS = 32'h1;
  localparam int unsigned CARD_COMMAND_SYNC_LSB = 32'h2;
  localparam int unsigned CARD_COMMAND_SYNC_BITS = 32'h1;
  localparam int unsigned CARD_COMMAND_START_LSB = 32'h3;
  localparam int unsigned CARD_COMMAND_START_BITS = 32'h1;
  localparam int unsigned CARD_COMMAND_STOP_LSB = 32'h4;
  localparam int unsigned CARD_COMMAND_STOP_BITS = 32'h1;
  localparam int unsigned CARD_PHASE = 32'h14;
  localparam int unsigned CARD_ERTC_LO = 32'h18;
  localparam int unsigned CARD_ERTC_HI = 32'h1c;
  localparam int unsigned CARD_PRESET_LO = 32'h20;
  localparam int unsigned CARD_PRESET_HI = 32'h24;
  localparam int unsigned CARD_STOP_AT_LO = 32'h28;
  localparam int unsigned CARD_STOP_AT_HI = 32'h2c;
  localparam int unsigned CARD_STATUS_LO = 32'h30;
  localparam int unsigned CARD_STATUS_HI = 32'h34;
  localparam int unsigned CARD_STATUS_PERIOD_NS = 32'h38;
  localparam int unsigned CARD_IRQ_PERIOD_NS = 32'h3c;

  // channel offsets and fields
  localparam int unsigned CHANNEL_INFO = 32'h0;
  localparam int unsigned CHANNEL_INFO_KIND_LSB = 32'h0;
  localparam int unsigned CHANNEL_INFO_KIND_BITS = 32'h4;
  localparam int unsigned CHANNEL_INFO_BUSES_LSB = 32'h4;
  localparam int unsigned CHANNEL_INFO_BUSES_BITS = 32'h9;
  localparam int unsigned CHANNEL_CAPACITY = 32'h4;
  localparam int unsigned CHANNEL_CONTROL = 32'h8;
  localparam int unsigned CHANNEL_CONTROL_ENABLE_LSB = 32'h0;
  localparam int unsigned CHANNEL_CONTROL_ENABLE_BITS = 32'h1;
  localparam int unsigned CHANNEL_CONTROL_MODE_LSB = 32'h1;
  localparam int unsigned CHANNEL_CONTROL_MODE_BITS = 32'h2;
  localparam int unsigned CHANNEL_CONTROL_ALIGN32_LSB = 32'h3;
  localparam int unsigned CHANNEL_CONTROL_ALIGN32_BITS = 32'h1;
  localparam int unsigned CHANNEL_CONTROL_INVERT_LSB = 32'h4;
  localparam int unsigned CHANNEL_CONTROL_INVERT_BITS = 32'h1;
  localparam int unsigned CHANNEL_CONTROL_FALLING_EDGE_LSB = 32'h5;
  localparam int unsigned CHANNEL_CONTROL_FALLING_EDGE_BITS = 32'h1;
  localparam int unsigned CHANNEL_CONTROL_DERANDOMIZE_LSB = 32'h6;
  localparam int unsigned CHANNEL_CONTROL_DERANDOMIZE_BITS = 32'h1;
  localparam int unsigned CHANNEL_RING_LOG2 = 32'hc;
  localparam int unsigned CHANNEL_RING_LO = 32'h10;
  localparam int unsigned CHANNEL_RING_HI = 32'h14;
  localparam int unsigned CHANNEL_CONSUMED = 32'h18;
  localparam int unsigned CHANNEL_FRAME_BITS = 32'h1c;
  localparam int unsigned CHANNEL_RECORD_ITEMS = 32'h20;
  localparam int unsigned CHANNEL_HOLD_NS = 32'h24;
  localparam int unsigned CHANNEL_SYNC_PATTERN = 32'h28;
  localparam int unsigned CHANNEL_SYNC_RULES = 32'h2c;
  localparam int unsigned CHANNEL_SYNC_RULES_PATTERN_TOP_LSB = 32'h0;
  localparam int unsigned CHANNEL_SYNC_RULES_PATTERN_TOP_BITS = 32'h1;
  localparam int unsigned CHANNEL_SYNC_RULES_LENGTH_LSB = 32'h1;
  localparam int unsigned CHANNEL_SYNC_RULES_LENGTH_BITS = 32'h6;
  localparam int unsigned CHANNEL_SYNC_RULES_SEARCH_ERRORS_LSB = 32'h8;
  localparam int unsigned CHANNEL_SYNC_RULES_SEARCH_ERRORS_BITS = 32'h4;
  localparam int unsigned CHANNEL_SYNC_RULES_LOCK_ERRORS_LSB = 32'hc;
  localparam int unsigned CHANNEL_SYNC_RULES_LOCK_ERRORS_BITS = 32'h4;
  localparam int unsigned CHANNEL_SYNC_RULES_CHECKS_LSB = 32'h10;
  localparam int unsigned CHANNEL_SYNC_RULES_CHECKS_BITS = 32'h8;
  localparam int unsigned CHANNEL_SYNC_RULES_FLYWHEEL_LSB = 32'h18;
  localparam int unsigned CHANNEL_SYNC_RULES_FLYWHEEL_BITS = 32'h8;
  localparam int unsigned CHANNEL_SUBFRAME = 32'h30;
  localparam int unsigned CHANNEL_SUBFRAME_OFFSET_LSB = 32'h0;
  localparam int unsigned CHANNEL_SUBFRAME_OFFSET_BITS = 32'h14;
  localparam int unsigned CHANNEL_SUBFRAME_LENGTH_LSB = 32'h14;
  localparam int unsigned CHANNEL_SUBFRAME_LENGTH_BITS = 32'h5;
  localparam int unsigned CHANNEL_SUBFRAME_LSB_FIRST_LSB = 32'h19;
  localparam int unsigned CHANNEL_SUBFRAME_LSB_FIRST_BITS = 32'h1;
  localparam int unsigned CHANNEL_SUBFRAME_SINGLE_LSB = 32'h1a;
  localparam int unsigned CHANNEL_SUBFRAME_SINGLE_BITS = 32'h1;
  localparam int unsigned CHANNEL_SUBFRAME_DOWN_LSB = 32'h1b;
  localparam int unsigned CHANNEL_SUBFRAME_DOWN_BITS = 32'h1;
  localparam int unsigned CHANNEL_SUBFRAME_RANGE = 32'h34;
  localparam int unsigned CHANNEL_SUBFRAME_RANGE_FIRST_LSB = 32'h0;
  localparam int unsigned CHANNEL_SUBFRAME_RANGE_FIRST_BITS = 32'h10;
  localparam int unsigned CHANNEL_SUBFRAME_RANGE_LAST_LSB = 32'h10;
  localparam int unsigned CHANNEL_SUBFRAME_RANGE_LAST_BITS = 32'h10;

  // status offsets and fields
  localparam int unsigned STATUS_SYNC_STAMP = 32'h0;
  localparam int unsigned STATUS_NOW = 32'h8;
  localparam int unsigned STATUS_WATERMARK = 32'h10;
  localparam int unsigned STATUS_PHASE = 32'h18;

  // channel_status offsets and fields
  localparam int unsigned CHANNEL_STATUS_OFFERED = 32'h0;
  localparam int unsigned CHANNEL_STATUS_DROPPED = 32'h8;
  localparam int unsigned CHANNEL_STATUS_SYNC_LOSSES = 32'h10;
  localparam int unsigned CHANNEL_STATUS_STATE = 32'h14;
  localparam int unsigned CHANNEL_STATUS_STATE_DROP_PENDING_LSB = 32'h0;
  localparam int unsigned CHANNEL_STATUS_STATE_DROP_PENDING_BITS = 32'h1;
  localparam int unsigned CHANNEL_STATUS_STATE_LOCKED_LSB = 32'h1;
  localparam int unsigned CHANNEL_STATUS_STATE_LOCKED_BITS = 32'h1;
  localparam int unsigned CHANNEL_STATUS_POSITION = 32'h18;

  // record offsets and fields
  localparam int unsigned RECORD_LENGTH = 32'h0;
  localparam int unsigned RECORD_FLAGS = 32'h2;
  localparam int unsigned RECORD_FLAGS_AFTER_DROP_LSB = 32'h0;
  localparam int unsigned RECORD_FLAGS_AFTER_DROP_BITS = 32'h1;
  localparam int unsigned RECORD_FLAGS_HIGH_SPEED_LSB = 32'h5;
  localparam int unsigned RECORD_FLAGS_HIGH_SPEED_BITS = 32'h1;
  localparam int unsigned RECORD_FLAGS_PARITY_ERROR_LSB = 32'h6;
  localparam int unsigned RECORD_FLAGS_PARITY_ERROR_BITS = 32'h1;
  localparam int unsigned RECORD_FLAGS_FORMAT_ERROR_LSB = 32'h7;
  localparam int unsigned RECORD_FLAGS_FORMAT_ERROR_BITS = 32'h1;
  localparam int unsigned RECORD_FLAGS_BUS_LSB = 32'h8;
  localparam int unsigned RECORD_FLAGS_BUS_BITS = 32'h8;
  localparam int unsigned RECORD_FLAGS_MAJOR_STATUS_LSB = 32'hc;
  localparam int unsigned RECORD_FLAGS_MAJOR_STATUS_BITS = 32'h2;
  localparam int unsigned RECORD_FLAGS_MINOR_STATUS_LSB = 32'he;
  localparam int unsigned RECORD_FLAGS_MINOR_STATUS_BITS = 32'h2;
  localparam int unsigned RECORD_INFO = 32'h4;
  localparam int unsigned RECORD_STAMP = 32'h8;
endpackage
/* verilator lint_on UNUSEDPARAM */
