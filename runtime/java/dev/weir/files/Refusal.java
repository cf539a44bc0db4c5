package dev.weir.files;

/** Why a whole file cannot be loaded. The message names the cause and the remedy, and follows the file's name. */
final class Refusal extends Exception {
  private static final long serialVersionUID = 1;

  final String reason;

  Refusal(String reason, String message) {
    super(message, null, false, false);
    this.reason = reason;
  }

  static Refusal notATable(String message) {
    return new Refusal("not_a_table", message);
  }
}
