using Greylist.Commands.Setup.Changes;
using Greylist.Configuration;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>Takes over from postgrey: its call goes, and its lists and learned clients come along.</summary>
internal sealed class Postgrey(Plan plan, SettingsEditor settings, Postconf smtpd)
{
    /// <summary>Returns the postgrey that Postfix called, if any.</summary>
    /// <param name="replacement">What to call instead, if anything.</param>
    public PostgreyCommand? Run(Draft mainCf, Draft masterCf, string? replacement)
    {
        var commands = PostgreyCommand.All();
        var ours = settings.Get(ListenSettings.PolicyListen).Select(endpoint => $"inet:{endpoint}");
        var calls = new PostgreyCalls(
            smtpd, address => commands.Find(each => each.ListensAt(address) && (each.IsRunning || !ours.Contains(address))));
        calls.Remove(mainCf, masterCf, replacement);
        if (calls.Called is not { } postgrey)
            return null;

        CopyLists(postgrey, "clients", ListSettings.ExemptClients);
        CopyLists(postgrey, "recipients", ListSettings.ExemptRecipients);
        plan.Import = File.Exists(postgrey.Database) ? postgrey.Database : null;
        plan.Found("postgrey", plan.Import is null ? "has learned no clients" : $"its clients are imported from {plan.Import}");
        plan.Note("postgrey itself is left as it is, so that --undo can go back to it. Remove it once you are content.");
        if (calls.WasConditional && replacement is null)
        {
            plan.Note("Postfix's own access tables may have spared some mail from postgrey. Greylist decides before Postfix "
                + "reads them, so list that mail in exempt-clients or exempt-recipients, or use --policy.");
        }
        return postgrey;
    }

    /// <summary>They are copied because purging postgrey deletes them.</summary>
    private void CopyLists(PostgreyCommand postgrey, string kind, Setting setting)
    {
        var copy = plan.Open(settings.Beside($"postgrey-{kind}"), isOurs: true);
        foreach (var file in postgrey.Lists(kind))
        {
            var heading = $"# From {file}";
            if (!copy.Text.Contains(heading + copy.NewLine, StringComparison.Ordinal))
                copy.Change(copy.WithLines([heading, .. TextFile.Lines(file).Select(line => line.Text)]), $"A copy of {file}.");
        }
        if (copy.Text != "")
            settings.Add(setting, [copy.Path], "Those whom postgrey never delayed still do not wait.");
    }
}
