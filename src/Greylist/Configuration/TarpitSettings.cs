namespace Greylist.Configuration;

internal static class TarpitSettings
{
    public static readonly SettingGroup Group = new("Tarpit");

    public static readonly Setting<TimeSpan> Stutter = Group.Value(
        "stutter", "SECONDS", Values.Seconds(90), "3", "How long unknown clients are answered a byte at a time, 0 to 90.", "-S");

    public static readonly Setting<TimeSpan> ByteDelay = Group.Value(
        "byte-delay", "SECONDS", Values.Seconds(10), "1", "The pause after each stuttered byte, 0 to 10.", "-s");

    public static readonly Setting<int?> MaxTarpitted = Group.Optional(
        "max-tarpitted", "N", Values.OptionalNumber(0, 10_000_000),
        "The most blocked clients stuttered at once. Without it, 90% of max-connections.", "-B");

    public static readonly Setting<int?> Window = Group.Optional(
        "tarpit-window", "BYTES", Values.OptionalNumber(1, int.MaxValue),
        "The receive buffer for a tarpitted client's message.", "-w");

    public static readonly Setting<bool> Reject = Group.Switch(
        "refuse-550", "Refuse blocklisted clients with 550. Trapped clients still get 450.", "-5");

    public static readonly Setting<bool> Tempfail = Group.Switch(
        "refuse-450", "Refuse blocklisted clients with 450, which is the default.", "-4");
}
