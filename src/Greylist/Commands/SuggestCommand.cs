using System.CommandLine;
using System.Text.Json.Nodes;
using Greylist.Configuration;
using Greylist.Monitoring.Explain;
using Greylist.Policy;
using Greylist.Runtime;
using Greylist.Runtime.Logging;

namespace Greylist.Commands;

internal sealed class SuggestCommand : Subcommand
{
    /// <summary>
    /// Mail servers commonly retry within a quarter of an hour; a domain that takes this much longer than passtime stands out.
    /// </summary>
    private static readonly TimeSpan Slow = TimeSpan.FromMinutes(25);

    private readonly Option<int> most =
        new("--most") { HelpName = "N", Description = "How many domains to name.", DefaultValueFactory = _ => 20 };
    private readonly Option<bool> json = JsonOutput.NewFlag();

    public SuggestCommand() : base(
        "suggest",
        "Name the sender domains whose mail waited longest or never came, for the domain list.",
        "greylist suggest --most 10",
        [.. StoreSettings.Group.Settings, ListSettings.Domains, PolicySettings.PassTime])
    {
        Add(most);
        Add(json);
    }

    public override async Task<int> RunAsync(Invocation invocation)
    {
        if (invocation.CommandLine.GetValue(most) < 0)
            throw new UsageException("--most cannot be negative");
        var listed = invocation.Config.Get(ListSettings.Domains) is { } file ? DomainList.Read(TextFile.Lines(file)) : null;
        invocation.Config.RequireStore();
        await using var store = await invocation.OpenStoreAsync(onlyReading: true);
        var isRelayed = await RelayedClients.ReadAsync(invocation, store);

        var passTime = invocation.Config.PolicyOptions().PassTime;
        var search = new Suggestions(isRelayed, passTime, passTime + Slow, invocation.Time.Now());
        var found = await search.FindAsync(store);
        if (search.IsIncomplete)
            invocation.Log.Warn($"only {Suggestions.MostRows} triplets were examined, which is the limit");
        var suggestions = found
            .Where(each => listed?.ContainsKey(each.Domain) != true)
            .Take(invocation.CommandLine.GetValue(most))
            .ToList();

        if (invocation.CommandLine.GetValue(json))
            invocation.Output.WriteJson(new JsonArray([.. suggestions.Select(ToJson)]));
        else if (suggestions.Count == 0)
            invocation.Error.WriteLine("No sender domain stands out.");
        else
        {
            // As a comment, the first line does no harm to a last line that the domain list may have left open.
            invocation.Output.WriteLine("# Suggested by greylist. Spammers forge domains too: keep only those that you know.");
            suggestions.ForEach(each => invocation.Output.WriteLine($"{each.Domain,-32} # {Describe(each)}"));
        }
        return 0;
    }

    private static string Describe(Suggestion suggestion) =>
        $"{suggestion.Lost} never came, {suggestion.Delayed} delayed, longest wait {Duration.Format(suggestion.LongestWait)}, "
        + $"tried from {Screen.Count(suggestion.Networks, "network")}";

    private static JsonObject ToJson(Suggestion suggestion) => new()
    {
        ["domain"] = suggestion.Domain.Value,
        ["never_came"] = suggestion.Lost,
        ["delayed"] = suggestion.Delayed,
        ["networks"] = suggestion.Networks,
        ["longest_wait"] = (long)suggestion.LongestWait.TotalSeconds,
    };
}
