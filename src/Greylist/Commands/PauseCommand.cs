using System.CommandLine;
using Greylist.Configuration;
using Greylist.Monitoring.Status;
using Greylist.Policy;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Commands;

internal sealed class PauseCommand : Subcommand
{
    private static readonly TimeSpan Longest = TimeSpan.FromDays(30);

    private readonly Argument<string?> recipient = new("recipient")
    {
        Arity = ArgumentArity.ZeroOrOne,
        Description = "An address, or @example.org for a domain. Without it, everyone.",
    };

    private readonly Option<string> length = new("--for")
    {
        HelpName = "DURATION",
        Description = "How long, up to 30d. [default: 10m]",
    };

    private readonly Option<bool> end = new("--end") { Description = "End the recipient's pause or, without one, every pause." };
    private readonly Option<bool> list = new("--list") { Description = "Only show the pauses in force." };
    private readonly Option<bool> json = JsonOutput.NewFlag();

    public PauseCommand()
        : base(
            "pause",
            "Stop greylisting for a while, for mail that cannot wait. Blocked and trapped clients stay out.",
            "greylist pause bob@example.org --for 10m",
            RunningDaemon.Settings)
    {
        Add(recipient);
        foreach (var (index, option) in ((Option[])[length, end, list, json]).Index())
            Options.Insert(index, option);
    }

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var line = invocation.CommandLine;
        var (ending, listing, name) = (line.GetValue(end), line.GetValue(list), ReadName(line.GetValue(recipient)));
        if (((bool[])[ending, listing, line.GetValue(length) is not null]).Count(given => given) > 1)
            throw new UsageException("give only one of --for, --end and --list");
        TimeSpan? duration = ending || listing ? null : Flags.Read(length, line.GetValue(length) ?? "10m", ReadLength);
        await using var store = await invocation.OpenStoreAsync(onlyReading: duration is null);
        if (duration is not null)
            await CheckBackendAsync(invocation);

        var (now, stored) = (invocation.Time.Now(), await ReadPausesAsync(store));
        Entry[] changes = duration is { } span
            ? [new Entry(EntryKind.Pause, name, now, now + span).After(stored.Find(pause => pause.Name == name))]
            : [.. stored.Where(pause => ending && pause.IsLive(now) && (name is "" || pause.Name == name))
                .Select(pause => pause.Deletion(now))];
        if (changes.Length > 0)
        {
            await store.ApplyAsync(new Changes { Entries = changes });
            await invocation.Config.NudgeDaemonAsync(invocation.Log);
        }
        else if (ending && name.Length > 0)
        {
            throw new InputException($"there is no pause for {name}; see 'greylist pause --list'");
        }

        Show(invocation, [.. (await ReadPausesAsync(store)).Where(pause => pause.IsLive(now)).Select(Pause.Of)]);
        return 0;
    }

    private static async Task<List<Entry>> ReadPausesAsync(IStore store) =>
        [.. (await store.ReadEntriesAsync()).Where(entry => entry.Kind == EntryKind.Pause).OrderBy(entry => entry.Name)];

    private static async Task CheckBackendAsync(Invocation invocation)
    {
        const string Need = "a pause needs a backend or policy-listen, since without them the daemon can only defer";
        var config = invocation.Config;
        switch (await config.NudgeDaemonAsync(invocation.Log))
        {
            case { HasBackend: false }:
                throw new InputException($"{Need}; let a client in with 'greylist db -a IP' instead");
            case null:
                invocation.Log.Warn(
                    $"no daemon answers at {config.StatusSocketPath()}; the pause is stored for one that uses this store"
                    + (config.CanAdmit() ? "" : $". No backend is set here, and {Need}"));
                break;
        }
    }

    private static TimeSpan ReadLength(string text) => Values.PositiveDuration(text) is var duration && duration <= Longest
        ? duration
        : throw new FormatException($"a pause lasts at most {Duration.Format(Longest)}; for good, use exempt-recipients");

    /// <summary>The name by which <see cref="EntryCache.FindPause"/> looks for it.</summary>
    private static string ReadName(string? text) => text is null ? "" : Mailbox.FromText(text) switch
    {
        { Domain: not null } mailbox when Text.Escape(mailbox.Key, also: "* ") == mailbox.Key => mailbox.Key,
        var other when other.Key.Contains('.') && DomainName.TryParse(other.Key, out var domain) => $"@{domain}",
        _ => throw new UsageException(
            $"{Text.Quote(text)} is neither a recipient, such as bob@example.org, nor a domain, such as @example.org"
            + (text is [>= '0' and <= '9', .., 's' or 'm' or 'h' or 'd'] ? $"; for a length of time, write --for {text}" : "")),
    };

    private void Show(Invocation invocation, IReadOnlyList<Pause> pauses)
    {
        if (invocation.CommandLine.GetValue(json))
        {
            invocation.Output.WriteJson(new PauseList(pauses), MonitorJson.Default.PauseList);
            return;
        }
        var screen = new Screen(invocation.Output);
        screen.Line(pauses.Count == 0 ? "No pause is in force." : "Greylisting is paused for:");
        screen.Table(pauses.Select(StatusView.Row));
    }
}
