using Greylist.Commands.Setup.Changes;
using Greylist.Configuration;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>Has Postfix ask our policy service. That never answers OK, so no place in the restrictions opens a relay.</summary>
internal sealed class PolicyCall(Plan plan, SettingsEditor settings, Draft mainCf, Draft masterCf, Port25 port25)
{
    private const string Reason = "Postfix asks Greylist after its own tests, and lets mail in if Greylist does not answer.";

    /// <summary>After one of these, no mail for our own domains reaches the rest of a list.</summary>
    private static readonly string[] Closing = ["permit", "reject", "defer", "permit_auth_destination", "permit_mx_backup"];

    /// <summary>The service's address as Postfix writes it, such as <c>inet:127.0.0.1:10023</c>.</summary>
    public string Address => field ??= ChooseAddress();

    public string Restriction => $"check_policy_service {{ {Address}, default_action=DUNNO }}";

    public void Run()
    {
        if (!port25.Settings.IsAtLeast(3, 0))
            plan.Obstacle("Postfix before 3.0 defers all mail while a policy service is down. Leave out --policy.");
        var listen = settings.Get(ListenSettings.Listen);
        if (listen.Any(endpoint => endpoint.Port == 25))
            plan.Obstacle("The key listen has port 25, which stays with Postfix under --policy. Take it out.");
        else if (listen.SequenceEqual(ListenSettings.Listen.Read(null)))
            settings.Remove(ListenSettings.Listen, "Port 25 stays with Postfix, so Greylist needs no SMTP port.");

        AddTo("smtpd_recipient_restrictions", Reason);
        AddTo("smtpd_data_restrictions", "Bounces wait at DATA, so that other servers can still verify our addresses.");
    }

    private string ChooseAddress()
    {
        if (settings.Get(ListenSettings.PolicyListen) is [var chosen, ..])
        {
            if (chosen.Port is null)
                plan.Obstacle("The key policy-listen is a file, which may be outside Postfix's chroot. Use ADDR:PORT.");
            return $"inet:{chosen}";
        }
        // postgrey keeps its port for as long as it is installed.
        var loopback = Net.Address.Parse(port25.Settings.Is("inet_protocols", "ipv6") ? "::1" : "127.0.0.1");
        var taken = Tool.Find("postgrey") is not null || Ports.IsTaken(new Endpoint(loopback, 10023))
            || (mainCf.Text + masterCf.Text).Contains(":10023", StringComparison.Ordinal);
        var endpoint = Ports.FirstFree(
            new Endpoint(loopback, taken ? 10123 : 10023), Service.Read(masterCf.Text).Select(each => each.Port));
        settings.Set(ListenSettings.PolicyListen, SettingsEditor.Quote($"{endpoint}"), "Greylist answers Postfix here.");
        return $"inet:{endpoint}";
    }

    /// <summary>Edits the list where port 25 takes it from: in its own options, or else in main.cf.</summary>
    private void AddTo(string parameter, string reason)
    {
        var own = Service.Read(masterCf.Text)
            .Where(service => (service.Name, service.Type) == (port25.Smtpd.Name, port25.Smtpd.Type)
                || (!port25.HasPostscreen && service.Type == "inet" && port25.Listeners.Any(each => each.Name == service.Name)))
            .SelectMany(service => service.Options).Where(option => option.Name == parameter).Reverse().ToList();
        foreach (var (_, value, whole) in own.Where(option => !IsIn(option.Value)))
        {
            var text = WithCall(masterCf.Text, value);
            var grown = whole with { Text = text[whole.Start..(whole.End + text.Length - masterCf.Text.Length)] };
            // The call has spaces, which only the spelling with braces allows.
            masterCf.Change(whole.Text[0] == '{' ? text : grown.Replace(text, $"{{ {grown.Text} }}"), reason);
        }
        if (own.Count > 0)
            return;

        var assigned = PostfixSyntax.Entries(mainCf.Text).Select(PostfixSyntax.Assignment)
            .LastOrDefault(each => each?.Name == parameter);
        if (assigned is not var (_, list))
            mainCf.Change(mainCf.WithLines($"{parameter} = {Restriction}"), reason);
        else if (!IsIn(list))
            mainCf.Change(WithCall(mainCf.Text, list), reason);
    }

    private bool IsIn(Piece list) => port25.Settings.Expand(list.Text).Contains(Address, StringComparison.Ordinal);

    private string WithCall(string file, Piece list)
    {
        var words = PostfixSyntax.Words(list, isList: true);
        var closing = words.FindIndex(word =>
            PostfixSyntax.List(port25.Settings.Expand(word.Text)).Intersect(Closing, StringComparer.OrdinalIgnoreCase).Any());
        if (closing > 0 && words[closing - 1].Text == "warn_if_reject")
            closing--;
        return closing >= 0 ? file.Insert(words[closing].Start, $"{Restriction}, ")
            : words.Count > 0 ? file.Insert(words[^1].End, $", {Restriction}")
            : file.Insert(list.End, $" {Restriction}");
    }
}
