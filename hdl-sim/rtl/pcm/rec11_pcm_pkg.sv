// A PCM channel's registers, in the form that its stages need.
package rec11_pcm_pkg;
  import rec11_card_pkg::*;
  import rec11_pkg::*;

  localparam int unsigned MaxPatternBits = 33;
  localparam int unsigned MinPatternBits = 16;

  typedef logic [MaxPatternBits-1:0] window_t;
  typedef logic [5:0] window_count_t;
  typedef logic [19:0] frame_count_t;

  typedef struct packed {
    logic falling_edge;
    logic invert;
    logic derandomize;
  } line_settings_t;

  typedef struct packed {
    logic [3:0] search_errors;
    logic [3:0] lock_errors;
    window_t    mask;
    window_t    bits;
  } pattern_settings_t;

  typedef struct packed {
    logic [7:0]    checks;
    logic [7:0]    flywheel;
    window_count_t pattern_bits;
    frame_count_t  frame_bits;
  } sync_settings_t;

  typedef struct packed {
    logic         single;
    logic         lsb_first;
    logic         down;
    logic [4:0]   length;
    frame_count_t offset;
    logic [15:0]  first;
    logic [15:0]  last;
  } subframe_settings_t;

  typedef struct packed {
    logic        framed;  // Minor frames, with their status.
    logic        throughput;
    logic        pairs;
    logic        padded;
    logic [15:0] record_items;
    logic [30:0] hold_ns;
  } record_settings_t;

  // Each function reads only its own registers.
  /* verilator lint_off UNUSEDSIGNAL */
  function automatic logic has_mode(channel_words_t words, int unsigned mode);
    return 32'(words[CHANNEL_CONTROL/4][CHANNEL_CONTROL_MODE_LSB+:CHANNEL_CONTROL_MODE_BITS])
        == mode;
  endfunction

  function automatic line_settings_t line_settings(channel_words_t words);
    logic [31:0] control = words[CHANNEL_CONTROL/4];
    line_settings.falling_edge = control[CHANNEL_CONTROL_FALLING_EDGE_LSB];
    line_settings.invert = control[CHANNEL_CONTROL_INVERT_LSB];
    line_settings.derandomize = control[CHANNEL_CONTROL_DERANDOMIZE_LSB];
  endfunction

  function automatic window_count_t pattern_length(channel_words_t words);
    window_count_t length =
        words[CHANNEL_SYNC_RULES/4][CHANNEL_SYNC_RULES_LENGTH_LSB+:CHANNEL_SYNC_RULES_LENGTH_BITS];
    if (length < window_count_t'(MinPatternBits)) return window_count_t'(MinPatternBits);
    return length > window_count_t'(MaxPatternBits) ? window_count_t'(MaxPatternBits) : length;
  endfunction

  // A throughput word is a frame whose pattern is any one bit.
  function automatic pattern_settings_t pattern_settings(channel_words_t words);
    logic [31:0] rules = words[CHANNEL_SYNC_RULES/4];
    pattern_settings.search_errors =
        rules[CHANNEL_SYNC_RULES_SEARCH_ERRORS_LSB+:CHANNEL_SYNC_RULES_SEARCH_ERRORS_BITS];
    pattern_settings.lock_errors =
        rules[CHANNEL_SYNC_RULES_LOCK_ERRORS_LSB+:CHANNEL_SYNC_RULES_LOCK_ERRORS_BITS];
    pattern_settings.bits =
        {rules[CHANNEL_SYNC_RULES_PATTERN_TOP_LSB], words[CHANNEL_SYNC_PATTERN/4]};
    pattern_settings.mask =
        has_mode(words, MODE_THROUGHPUT) ? '0 : ~({MaxPatternBits{1'b1}} << pattern_length(words));
  endfunction

  function automatic sync_settings_t sync_settings(channel_words_t words);
    logic [31:0] rules = words[CHANNEL_SYNC_RULES/4];
    sync_settings.checks = rules[CHANNEL_SYNC_RULES_CHECKS_LSB+:CHANNEL_SYNC_RULES_CHECKS_BITS];
    sync_settings.flywheel =
        rules[CHANNEL_SYNC_RULES_FLYWHEEL_LSB+:CHANNEL_SYNC_RULES_FLYWHEEL_BITS];
    sync_settings.pattern_bits = pattern_length(words);
    sync_settings.frame_bits = frame_count_t'(words[CHANNEL_FRAME_BITS/4]);
    if (has_mode(words, MODE_THROUGHPUT)) begin
      sync_settings.checks = '0;
      sync_settings.pattern_bits = 1;
      sync_settings.frame_bits = words[CHANNEL_CONTROL/4][CHANNEL_CONTROL_ALIGN32_LSB] ? 32 : 16;
    end
  endfunction

  function automatic subframe_settings_t subframe_settings(channel_words_t words);
    logic [31:0] place = words[CHANNEL_SUBFRAME/4];
    logic [31:0] range = words[CHANNEL_SUBFRAME_RANGE/4];
    logic [4:0] length = place[CHANNEL_SUBFRAME_LENGTH_LSB+:CHANNEL_SUBFRAME_LENGTH_BITS];
    subframe_settings.single = place[CHANNEL_SUBFRAME_SINGLE_LSB];
    subframe_settings.lsb_first = place[CHANNEL_SUBFRAME_LSB_FIRST_LSB];
    subframe_settings.down = place[CHANNEL_SUBFRAME_DOWN_LSB];
    subframe_settings.length = place[CHANNEL_SUBFRAME_SINGLE_LSB] ? '0 : length[4] ? 16 : length;
    subframe_settings.offset = place[CHANNEL_SUBFRAME_OFFSET_LSB+:CHANNEL_SUBFRAME_OFFSET_BITS];
    subframe_settings.first =
        range[CHANNEL_SUBFRAME_RANGE_FIRST_LSB+:CHANNEL_SUBFRAME_RANGE_FIRST_BITS];
    subframe_settings.last =
        range[CHANNEL_SUBFRAME_RANGE_LAST_LSB+:CHANNEL_SUBFRAME_RANGE_LAST_BITS];
  endfunction

  function automatic record_settings_t record_settings(channel_words_t words);
    logic align32 = words[CHANNEL_CONTROL/4][CHANNEL_CONTROL_ALIGN32_LSB];
    logic throughput = has_mode(words, MODE_THROUGHPUT);
    logic dqe = has_mode(words, MODE_DQE);
    record_settings.framed = !throughput && !dqe;
    record_settings.throughput = throughput;
    record_settings.pairs = throughput && align32;
    record_settings.padded = dqe && align32;
    record_settings.record_items = throughput || dqe ? 16'(words[CHANNEL_RECORD_ITEMS/4]) : 16'd1;
    record_settings.hold_ns = 31'(words[CHANNEL_HOLD_NS/4]);
  endfunction
  /* verilator lint_on UNUSEDSIGNAL */
endpackage
