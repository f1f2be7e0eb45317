using System.CommandLine;

namespace SpfWalk.Commands;

/// <summary>The options that several commands share, and what they mean.</summary>
internal static class Flags
{
    private static readonly TimeSpan LongestTimeout = TimeSpan.FromDays(1);

    public static Option<string[]> Resolver { get; } =
        Many("--resolver", "ADDR:PORT", "DNS resolver; repeatable [default: the system's]");

    public static Option<string> Timeout { get; } = One("--timeout", "DURATION", "Time for one domain [default: 30s]");

    public static Option<string[]> Files { get; } =
        Many("--file", "FILE", "A list of domains, or - for standard input; repeatable", "-f");

    public static Option<string[]> Local { get; } =
        Many("--local", "FILE", "Addresses to add as they are, in pf's syntax; repeatable");

    public static Option<string> Output { get; } =
        One("--output", "FILE", "The table file; last good results are kept beside it in FILE.state", "-o");

    public static Option<bool> Json { get; } = Switch("--json", "Print JSON");

    private static Option<bool> V4 { get; } = Switch("-4", "IPv4 addresses only");

    private static Option<bool> V6 { get; } = Switch("-6", "IPv6 addresses only");

    private static Option<bool> Strict { get; } = Switch("--strict", "Keep to RFC 7208's errors and limits, forgiving nothing");

    private static Option<bool> AllowWide { get; } = Switch("--allow-wide", "Turn the width guard off");

    private static Option<string> ShortestV4 { get; } =
        One("--shortest-v4", "LENGTH", $"Drop IPv4 terms wider than this prefix [default: {WidthGuard.Default.ShortestV4}]");

    private static Option<string> ShortestV6 { get; } =
        One("--shortest-v6", "LENGTH", $"Drop IPv6 terms wider than this prefix [default: {WidthGuard.Default.ShortestV6}]");

    private static Option<string> TotalV4 { get; } =
        One("--total-v4", "LENGTH", $"Refuse a domain with more IPv4 than this prefix [default: {WidthGuard.Default.TotalV4}]");

    private static Option<string> TotalV6 { get; } =
        One("--total-v6", "LENGTH", $"Refuse a domain with more IPv6 than this prefix [default: {WidthGuard.Default.TotalV6}]");

    /// <summary>All that <see cref="Walker"/> reads.</summary>
    public static Option[] ForWalking => [V4, V6, Resolver, Timeout, Strict, AllowWide, ShortestV4, ShortestV6, TotalV4, TotalV6];

    public static Option<bool> Switch(string name, string description, params string[] aliases) =>
        new(name, aliases) { Description = description, Arity = ArgumentArity.Zero };

    public static Option<string> One(string name, string value, string description, params string[] aliases) =>
        new(name, aliases) { Description = description, HelpName = value };

    public static void AddOptions(this Command command, params Option[] options)
    {
        foreach (var option in options)
            command.Options.Add(option);
    }

    /// <summary>The option's value, or <paramref name="absent"/>. A bad value is an error that names the option.</summary>
    public static T Read<T>(this ParseResult parsed, Option<string> option, Func<string, T> parse, T absent) =>
        parsed.GetValue(option) is { } text ? Convert(option, text, parse) : absent;

    public static TimeSpan ReadTimeout(this ParseResult parsed, Option<string> option, TimeSpan absent) => parsed.Read(
        option,
        text => Duration.Parse(text) is var time && time > TimeSpan.Zero && time <= LongestTimeout
            ? time
            : throw new FormatException($"{Text.Quote(text)} is not between 1ms and {Duration.Format(LongestTimeout)}"),
        absent);

    public static TimeSpan DomainTimeout(this ParseResult parsed) => parsed.ReadTimeout(Timeout, TimeSpan.FromSeconds(30));

    public static DnsResolver Dns(this ParseResult parsed) => new(
        [.. (parsed.GetValue(Resolver) ?? []).Select(text => Convert(Resolver, text, Server))],
        TimeProvider.System);

    public static Walker Walker(this ParseResult parsed)
    {
        var among = (parsed.GetValue(V4), parsed.GetValue(V6)) switch
        {
            (true, false) => AddressSet.All.OnlyV4,
            (false, true) => AddressSet.All.OnlyV6,
            _ => AddressSet.All,
        };
        var start = parsed.GetValue(AllowWide) ? WidthGuard.Off : WidthGuard.Default;
        var guard = new WidthGuard
        {
            ShortestV4 = parsed.Read(ShortestV4, text => PrefixLength(text, 32), start.ShortestV4),
            ShortestV6 = parsed.Read(ShortestV6, text => PrefixLength(text, 128), start.ShortestV6),
            TotalV4 = parsed.Read(TotalV4, text => PrefixLength(text, 32), start.TotalV4),
            TotalV6 = parsed.Read(TotalV6, text => PrefixLength(text, 128), start.TotalV6),
        };
        return new Walker(
            parsed.Dns(), parsed.GetValue(Strict) ? SpfRules.Strict : SpfRules.Forgiving, guard, among, parsed.DomainTimeout());
    }

    private static Option<string[]> Many(string name, string value, string description, params string[] aliases) =>
        new(name, aliases) { Description = description, HelpName = value, Arity = ArgumentArity.OneOrMore };

    private static Endpoint Server(string text) => Endpoint.Parse(text, defaultPort: 53);

    private static int PrefixLength(string text, int bits) =>
        Text.TryParseDecimal(text.AsSpan().TrimStart('/'), bits, out var length)
            ? length
            : throw new FormatException($"{Text.Quote(text)} is not a prefix length from 0 to {bits}");

    private static T Convert<T>(Option option, string text, Func<string, T> parse)
    {
        try
        {
            return parse(text);
        }
        catch (FormatException error)
        {
            throw new InputException($"{option.Name}: {error.Message}");
        }
    }
}
