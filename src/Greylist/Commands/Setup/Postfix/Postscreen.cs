using Greylist.Commands.Setup.Changes;
using Greylist.Configuration;
using Greylist.Policy.DnsLists;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>Makes postscreen's lists ours. What postscreen only logged does not start to refuse mail.</summary>
internal sealed class Postscreen(Plan plan, SettingsEditor settings, Postconf postscreen)
{
    private static readonly string[] LateTests = ["pipelining", "non_smtp_command", "bare_newline"];

    public void Run()
    {
        var refuses = TakeDnsLists() | TakeAccessList();
        // The choice of code would also change what the operator's own blocklists answer.
        Setting[] decided = [TarpitSettings.Tempfail, ListSettings.Blocklist, ListSettings.SpamdConf];
        if (refuses && !decided.Any(settings.Has))
            settings.Offer(TarpitSettings.Reject, "true", "postscreen refused listed clients with a 5xx too.");
        if (Enforces("postscreen_greet_action"))
            plan.Note("postscreen refused clients that talk before the greeting. Greylist only makes them wait.");
        if (LateTests.Any(test => postscreen.Is($"postscreen_{test}_enable", "yes")))
            plan.Note("postscreen's tests after the greeting end with it. Greylisting takes their place.");
    }

    private bool Enforces(string action) => postscreen.Is(action, "enforce", "drop");

    private bool TakeDnsLists()
    {
        const string Reason = "postscreen's DNS lists become ours.";
        var sites = postscreen.List("postscreen_dnsbl_sites");
        if (sites.Count == 0)
            return false;
        plan.Found("DNS lists", $"{sites.Count}, with the action {postscreen["postscreen_dnsbl_action"]}");
        sites.ForEach(site => Validate(PolicySettings.Dnsbl, site, "postscreen_dnsbl_sites"));
        settings.Add(PolicySettings.Dnsbl, sites, Reason);
        if (!Enforces("postscreen_dnsbl_action"))
        {
            plan.Note("postscreen only logged what its DNS lists said, so here they only make clients wait. "
                + $"To refuse listed clients, set dnsbl-threshold = {postscreen["postscreen_dnsbl_threshold"]}.");
            return false;
        }
        Validate(PolicySettings.DnsblThreshold, postscreen["postscreen_dnsbl_threshold"], "postscreen_dnsbl_threshold");
        settings.Offer(PolicySettings.DnsblThreshold, postscreen["postscreen_dnsbl_threshold"], Reason);
        return true;
    }

    private void Validate(Setting setting, string text, string parameter)
    {
        try
        {
            setting.Validate(text);
        }
        catch (FormatException error)
        {
            plan.Obstacle($"Greylist cannot take over {parameter}: {DnsListSite.WithoutKeys(error.Message)}.");
        }
    }

    private bool TakeAccessList()
    {
        const string Reason = "postscreen's access list becomes ours. Go on editing it where it is.";
        var refuses = Enforces(postscreen.IsAtLeast(3, 6) ? "postscreen_denylist_action" : "postscreen_blacklist_action");
        var anyRefused = false;
        foreach (var table in postscreen.List("postscreen_access_list").Except(["permit_mynetworks", "dunno"]))
        {
            if (PostfixSyntax.SourceOf(table) is not { } path)
            {
                plan.Obstacle($"postscreen_access_list has {Text.Quote(table)}, which is no file. Make it a cidr: table.");
                continue;
            }
            if (!File.GetUnixFileMode(path).HasFlag(UnixFileMode.OtherRead))
                plan.Obstacle($"The daemon does not run as root, and could not read {path}. Run 'chmod o+r' on it.");
            plan.Found("Access list", table);
            settings.Add(ListSettings.Nospamd, [path], Reason);
            if (refuses)
                settings.Add(ListSettings.Blocklist, [path], Reason);
            else
                plan.Note($"postscreen only logged those whom {path} rejects. To refuse them, name that file in blocklist.");
            anyRefused |= refuses;
        }
        return anyRefused;
    }
}
