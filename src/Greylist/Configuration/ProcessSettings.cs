namespace Greylist.Configuration;

internal static class ProcessSettings
{
    public static readonly SettingGroup Group = new("Process");

    public static readonly Setting<string?> User = Group.Optional(
        "user", "NAME", Values.NotEmpty, "When started as root, become this user once the ports are bound. Needs db.");

    public static readonly Setting<bool> Verbose = Group.Switch(
        "verbose", "Also log spamd's lines: connections, envelopes, and the start of tarpitted messages.", "-v");

    public static readonly Setting<bool> Debug = Group.Switch(
        "debug", "Also log debugging lines. The daemon always stays in the foreground.", "-d");

    public static readonly Setting<TimeSpan> ShutdownTimeout = Group.Value(
        "shutdown-timeout", "DURATION", Duration.Parse, "30s", "How long messages under way may take to finish after SIGTERM.");

    public static readonly Setting<bool> PortableIo = Group.Switch(
        "portable-io", "Use .NET's sockets on Linux too, as on other systems, instead of epoll.");
}
