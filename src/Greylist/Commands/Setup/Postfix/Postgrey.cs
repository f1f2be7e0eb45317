using System.Text.RegularExpressions;
using Greylist.Commands.Setup.Changes;
using Greylist.Configuration;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>Takes postgrey's call out of Postfix, and brings its lists and learned clients along.</summary>
internal sealed partial class Postgrey(Plan plan, SettingsEditor settings, Postconf smtpd)
{
    private const string Reason = "Greylist takes postgrey's place, so that no sender waits twice.";

    private const string Spared = "Postfix's own access tables may have spared some mail from postgrey. Greylist decides before "
        + "Postfix reads them, so list that mail in exempt-clients or exempt-recipients, or use --policy.";

    /// <summary>Each way in which postgrey runs or would be started here, and last its defaults.</summary>
    private readonly List<string> commandLines =
    [
        .. Running(),
        .. ((string[])["/etc/default/postgrey", "/etc/sysconfig/postgrey"]).Where(File.Exists)
            .Select(path => string.Join(' ', TextFile.Lines(path).WithoutComments().Select(line => line.Text))),
        "--inet=10023",
    ];

    /// <param name="replacement">What to call instead, if anything.</param>
    public void Run(Draft mainCf, Draft masterCf, string? replacement)
    {
        string? called = null;
        var classes = smtpd.List("smtpd_restriction_classes");
        var parameters = PostfixSyntax.Entries(mainCf.Text).Select(PostfixSyntax.Assignment).OfType<(string, Piece)>();
        // From the end, so that an edit shifts nothing that is still to be edited.
        foreach (var (name, value) in parameters.Reverse())
            Edit(mainCf, value, isClass: classes.Contains(name), replacement);
        // In master.cf a new call may need braces, so PolicyCall writes it.
        foreach (var option in Service.Read(masterCf.Text).SelectMany(service => service.Options).Reverse())
            Edit(masterCf, option.Value, isClass: false, with: null);
        if (called is not null)
            TakeOver(called);

        void Edit(Draft draft, Piece list, bool isClass, string? with)
        {
            var words = PostfixSyntax.Words(list, isList: true);
            for (var index = words.Count - 2; index >= 0; index--)
            {
                if (!words[index].Text.Equals("check_policy_service", StringComparison.OrdinalIgnoreCase)
                    || CommandLineAt(words[index + 1].Text) is not { } commandLine)
                    continue;
                called = commandLine;
                // Left behind, this word would soften whichever restriction comes next.
                var first = index > 0 && words[index - 1].Text == "warn_if_reject" ? index - 1 : index;
                var call = new Piece(words[first].Start, draft.Text[words[first].Start..words[index + 1].End]);
                // Postfix does not start with an empty restriction class.
                var stopgap = isClass && first == 0 && index + 2 == words.Count ? "check_client_access static:DUNNO" : null;
                var other = with ?? stopgap;
                draft.Change(other is null ? Without(draft.Text, call) : call.Replace(draft.Text, other), Reason);
                if (with is null && (isClass || words.Take(first).Any(word => Exemption().IsMatch(word.Text))))
                    plan.Note(Spared);
            }
        }
    }

    /// <summary>Also takes out one comma, and the line if nothing else is on it.</summary>
    private static string Without(string text, Piece call)
    {
        var (before, after) = (text[..call.Start], text[call.End..]);
        if (after.StartsWith(','))
            after = before is [.., ' ' or '\t'] ? after[1..].TrimStart(' ', '\t') : after[1..];
        else if (before.TrimEnd(' ', '\t') is [.. var rest, ','])
            before = rest;
        if (after is "" or ['\r' or '\n', ..])
            before = before.TrimEnd(' ', '\t') is [.. var lines, '\n'] ? lines.TrimEnd('\r') : before.TrimEnd(' ', '\t');
        return before + after;
    }

    private static IEnumerable<string> Running()
    {
        foreach (var process in Directory.Exists("/proc") ? Directory.GetDirectories("/proc") : [])
        {
            string commandLine;
            try
            {
                commandLine = File.ReadAllText($"{process}/cmdline").Replace('\0', ' ');
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException)
            {
                continue;
            }
            if (Program().IsMatch(commandLine))
                yield return commandLine;
        }
    }

    private static List<string> Values(string commandLine, params string[] flags) =>
        [.. Flag().Matches(commandLine).Where(flag => flags.Contains(flag.Groups[1].Value)).Select(flag => flag.Groups[2].Value)];

    /// <summary>How the postgrey at this address is started. Null if the address is another policy service's.</summary>
    private string? CommandLineAt(string service)
    {
        var address = PostfixSyntax.List(smtpd.Expand(service).Trim('{', '}')).FirstOrDefault("");
        if (address.Split(':') is ["unix", var socket])
        {
            return commandLines.Find(line =>
                    Values(line, "unix", "u").Exists(path => path.EndsWith(socket, StringComparison.Ordinal)))
                ?? (socket.Contains("postgrey", StringComparison.Ordinal) ? commandLines[^1] : null);
        }
        return address.StartsWith("inet:", StringComparison.Ordinal) && Endpoint.TrySplit(address[5..], null, out _, out var port)
            && !settings.Get(ListenSettings.PolicyListen).Any(own => $"inet:{own}" == address)
            ? commandLines.Find(line => Values(line, "inet", "i").Exists(value => value.Split(':')[^1] == $"{port}"))
            : null;
    }

    private void TakeOver(string commandLine)
    {
        CopyLists(commandLine, "clients", Pending.Of("exempt-clients"));
        CopyLists(commandLine, "recipients", ListSettings.ExemptRecipients);
        var database = Path.Combine(Values(commandLine, "dbdir").LastOrDefault("/var/lib/postgrey"), "postgrey_clients.db");
        plan.Import = File.Exists(database) ? database : null;
        plan.Found("postgrey", plan.Import is null ? $"is called, and has no {database}" : $"is called; {database} is imported");
        plan.Note("postgrey itself is left as it is, so that --undo can go back to it. Remove it once you are content.");
    }

    /// <summary>They are copied because purging postgrey deletes them.</summary>
    private void CopyLists(string commandLine, string kind, Setting setting)
    {
        var named = Values(commandLine, $"whitelist-{kind}");
        var usual = (Directory.Exists("/etc/postgrey") ? "/etc/postgrey/" : "/etc/postfix/postgrey_") + $"whitelist_{kind}";
        var files = (named.Count > 0 ? named : [usual, usual + ".local"]).FindAll(File.Exists);
        if (files.Count == 0)
            return;
        var copy = plan.Open(settings.Beside($"postgrey-{kind}"), isOurs: true);
        foreach (var file in files.Where(file => !copy.Text.Contains($"# From {file}{copy.NewLine}", StringComparison.Ordinal)))
        {
            var lines = TextFile.Lines(file).Select(line => line.Text);
            copy.Change(copy.WithLines([$"# From {file}", .. lines]), $"A copy of {file}.");
        }
        settings.Add(setting, [copy.Path], "Those whom postgrey never delayed still do not wait.");
    }

    [GeneratedRegex(@"^(\S*perl\S* (-\S+ )*)?\S*\bpostgrey ")]
    private static partial Regex Program();

    [GeneratedRegex("""(?<![\w-])--?(inet|i|unix|u|dbdir|whitelist-\w+)[= ]+["']?([^\s"']+)""")]
    private static partial Regex Flag();

    [GeneratedRegex(@"^(check_\w+_access|permit_(dnswl|rhswl)_client)$")]
    private static partial Regex Exemption();
}
