using System.CommandLine;
using System.CommandLine.Parsing;
using System.Text.RegularExpressions;
using Greylist.Configuration;
using Greylist.Daemon.Parts;
using Greylist.Monitoring.Explain;
using Greylist.Monitoring.Replay;
using Greylist.Monitoring.Status;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Commands;

internal sealed partial class ExplainCommand : Subcommand
{
    /// <summary>A search reads every triplet, and there may be millions.</summary>
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(5);

    private readonly Argument<string?> client = Optional("ip", "The client's address.");
    private readonly Argument<string?> sender = Optional("sender", "The envelope sender; '<>' for a bounce.");
    private readonly Argument<string?> recipient = Optional("recipient", "The envelope recipient.");

    private readonly Option<string> bySender = new("--sender")
    {
        HelpName = "ADDRESS",
        Description = "Find attempts from this address or domain.",
    };

    private readonly Option<string> byRecipient = new("--recipient")
    {
        HelpName = "ADDRESS",
        Description = "Find attempts to this address or domain.",
    };

    private readonly Option<string> helo = new("--helo")
    {
        HelpName = "NAME",
        Description = "The client's HELO name, for a bounce's SPF check.",
    };

    private readonly Option<bool> json = JsonOutput.NewFlag();

    public ExplainCommand()
        : base(
            "explain",
            "Say what a client or a message would meet now, why, and how to let it in.",
            """
            greylist explain --recipient example.org  # see who is waiting
              greylist explain --sender example.com     # where is that message?
              greylist explain 192.0.2.10 ann@example.com bob@example.org
            """,
            [.. RunningDaemon.Settings, .. PolicyFlags])
    {
        Array.ForEach([client, sender, recipient], Arguments.Add);
        foreach (var (index, option) in ((Option[])[bySender, byRecipient, helo, json]).Index())
            Options.Insert(index, option);
    }

    /// <summary>With any of these on the command line the question is "what if?", which the daemon cannot answer.</summary>
    private static IEnumerable<Setting> PolicyFlags =>
        [BackendSettings.Backend, .. PolicySettings.Group.Settings, .. ListSettings.Group.Settings];

    public override async Task<int> RunAsync(Invocation invocation)
    {
        var (config, query) = (invocation.Config, ReadQuery(invocation));
        var whatIf = PolicyFlags.Any(setting => config.SourceOf(setting) == Source.Flag);
        var explanation = (whatIf ? null : await AskDaemonAsync(invocation, query)) ?? await ExplainHereAsync(invocation, query);
        if (invocation.CommandLine.GetValue(json))
            invocation.Output.WriteJson(explanation, MonitorJson.Default.Explanation);
        else
            new Screen(invocation.Output).Show(explanation, invocation.Time.GetUtcNow());
        return 0;
    }

    private static Argument<string?> Optional(string name, string help) =>
        new(name) { Arity = ArgumentArity.ZeroOrOne, Description = help };

    private static async Task<Explanation?> AskDaemonAsync(Invocation invocation, ExplainQuery query)
    {
        try
        {
            return (await invocation.Config.AskDaemonAsync(new DaemonRequest { Explain = query }, Patience))?.Explanation;
        }
        // Whoever may read Redis needs no access to the daemon's folder.
        catch (InputException error) when (invocation.Config.Get(StoreSettings.Store) is not null)
        {
            invocation.Log.Warn(error.Message);
            return null;
        }
    }

    private static async Task<Explanation> ExplainHereAsync(Invocation invocation, ExplainQuery query)
    {
        await using var store = await invocation.OpenStoreAsync(onlyReading: true);
        var copies = invocation.Config.LastGoodCopies(saves: false, invocation.Log);
        var policy = new PolicyPart(invocation.Config, store, invocation.Time, invocation.Log, copies);
        await policy.Entries.LoadAsync();
        return await policy.NewExplainer(invocation.Time).ExplainAsync(query, CancellationToken.None);
    }

    /// <summary>The flags that said where the store is, without any password, since an explanation may be passed on.</summary>
    private static string StoreFlags(ParseResult line) => string.Concat(
        from flag in line.CommandResult.Children.OfType<OptionResult>()
        let key = flag.Option.Name.TrimStart('-')
        where key == "config" || StoreSettings.Group.Settings.Any(setting => setting.Key == key)
        from token in flag.Tokens
        select $" --{key} {Advice.ShellWord(Password().Replace(token.Value, "PASSWORD"))}");

    [GeneratedRegex("(?<=://[^:]*:).*(?=@)|(?<=://)[^:]*(?=@)")]
    private static partial Regex Password();

    private ExplainQuery ReadQuery(Invocation invocation)
    {
        var line = invocation.CommandLine;
        var query = new ExplainQuery(
            line.GetValue(client)?.Trim().Trim('[', ']'),
            line.GetValue(bySender) ?? line.GetValue(sender),
            line.GetValue(byRecipient) ?? line.GetValue(recipient),
            line.GetValue(helo),
            StoreFlags(line));
        return query switch
        {
            { Client: null, Sender: null, Recipient: null } =>
                throw new UsageException("give a client's address, --sender or --recipient. See 'greylist explain --help'."),
            { Client: { } text } when !Address.TryParse(text, out _) => throw new UsageException(
                $"{Text.Quote(text)} is not an IP address; to look for a mail address or a domain, use --sender or --recipient"),
            _ => query,
        };
    }
}
