using System.Text;
using Greylist.Commands.Setup.Changes;
using Greylist.Commands.Setup.Postfix;
using Greylist.Configuration;
using Greylist.Runtime;

namespace Greylist.Commands.Setup;

/// <summary>The course of setup: read the site, show the plan, apply it, and go back if anything fails.</summary>
internal sealed class Site(string configFile, Screen screen, CancellationToken interrupted)
{
    private const string OnlyShown = "Nothing was changed. Add --apply to make the changes.";

    private readonly bool withSystemd = Systemd.Runs(configFile);
    private readonly Plan plan = new();

    public void SetUp(bool policy, bool observe, bool apply)
    {
        using var alone = apply ? Lock() : null;
        if (UndoRecord.Load(configFile) is { } earlier)
        {
            Revisit(earlier, policy, observe, apply);
            return;
        }
        if (Tool.Find("postconf") is null)
        {
            new OtherServers(screen, configFile, observe).Show(policy);
            if (apply)
                throw new InputException("nothing was changed: setup edits only Postfix, so put in the lines above by hand");
            return;
        }

        var record = new PostfixPlanner(plan, Postconf.Read(), configFile, policy, observe).Run();
        if (record is not null && withSystemd && apply && !new Systemd(record.PostfixFolder).PostfixIsRunning)
            plan.Obstacle("Postfix is not running, so setup could not test its work. Start it.");
        plan.Show(screen);
        screen.Line();
        if (record is null || plan.IsBlocked)
            throw new InputException("nothing was changed, because of what is listed under 'Not understood'");
        if (apply)
            Apply(record);
        else
            screen.Line(OnlyShown);
    }

    public void Undo()
    {
        using var alone = Path.Exists(UndoRecord.PathFor(configFile)) ? Lock() : null;
        if (UndoRecord.Load(configFile) is not { } record)
        {
            screen.Line($"There is nothing to undo: setup has no record of changes to {configFile}.");
            return;
        }
        new Uninstaller(record, configFile, screen).Run(withSystemd);
        screen.Line();
        screen.Line(withSystemd
            ? "Mail goes straight to Postfix again."
            : $"The files are back. Now stop 'greylist serve', and then run: {ReloadCommand(record)}");
    }

    private static string ReloadCommand(UndoRecord record) => $"postfix -c {ShellWord(record.PostfixFolder)} reload";

    private static string ShellWord(string text) =>
        text.All(each => char.IsAsciiLetterOrDigit(each) || "/._-".Contains(each)) ? text : $"'{text.Replace("'", @"'\''")}'";

    private void Apply(UndoRecord record)
    {
        if (withSystemd)
            record = record with { DaemonWasEnabled = Systemd.DaemonIsEnabled, DaemonWasRunning = Systemd.DaemonIsRunning };
        record.Save(configFile);
        try
        {
            new Installer(record, configFile, screen, interrupted).Run(withSystemd, plan.Import);
            (record with { Finished = true }).Save(configFile);
        }
        catch (Exception fault)
        {
            GoBack(fault, () => new Uninstaller(record, configFile, screen).Run(withSystemd));
        }
        screen.Line();
        if (withSystemd)
        {
            screen.Line($"Greylist is {(record.Observe ? "observing" : "live")}.");
            screen.Line("See 'greylist status', or go back with 'greylist setup --undo'.");
            return;
        }
        screen.Line($"The files are written. No systemd unit runs Greylist with {configFile}, so run these as root:");
        screen.Line($"  {ReloadCommand(record)}");
        screen.Line($"  greylist check --config {ShellWord(configFile)}");
        screen.Line($"  greylist serve --config {ShellWord(configFile)}");
        screen.Line("The last one stays in the foreground. Have your supervisor start it at boot, after Postfix.");
        if (plan.Import is { } database)
            screen.Line($"To get postgrey's newest clients, stop it and run 'greylist db import {ShellWord(database)}'.");
    }

    /// <summary>On a site that is set up, all that can change is whether Greylist only observes.</summary>
    private void Revisit(UndoRecord record, bool policy, bool observe, bool apply)
    {
        if (!record.Finished)
            throw new InputException("an earlier setup did not finish; run 'greylist setup --undo' first");
        if (policy && !record.Policy)
            throw new InputException("Greylist has port 25 here; run 'greylist setup --undo' before you change to --policy");
        var edited = record.Files.Where(file => !file.IsOurs).ToList();
        if (edited.Count > 0 && !edited.Exists(file => PostfixSyntax.Mentions(Draft.Bytes(file.Path), record.Meeting)))
            throw new InputException("Postfix's files were changed not to use Greylist; run 'greylist setup --undo' first");
        if (withSystemd && !Systemd.DaemonIsRunning)
            plan.Note("The daemon is not running. Start it with 'systemctl start greylist'.");
        var draft = plan.Open(configFile, isOurs: true);
        var observes = new SettingsEditor(draft).Get(PolicySettings.Observe);
        plan.Found("Postfix", $"{(record.Policy ? "asks Greylist at" : "is behind Greylist, on")} {record.Meeting}");
        plan.Found("Greylist", observes ? "only observes" : "makes unknown senders wait");
        if (observe ? !observes : observes && record.Observe)
            draft.Change(Switched(draft.Text), observe ? "Greylist decides and logs, but nobody waits." : "Greylisting starts.");
        plan.Show(screen);
        screen.Line();
        if (draft.Edits.Count == 0 || !apply)
        {
            screen.Line(draft.Edits.Count == 0 ? "Greylist is set up already. Nothing was changed." : OnlyShown);
            return;
        }

        var change = draft.ToChange();
        try
        {
            Restart(change.After);
            // To --undo, this is setup's own work and no later edit.
            FileChange[] files = [.. record.Files.Select(file => file.Path != configFile ? file
                : file with { After = Encoding.UTF8.GetBytes(Switched(Encoding.UTF8.GetString(file.After))) })];
            (record with { Observe = observe, Files = files }).Save(configFile);
        }
        catch (Exception fault)
        {
            GoBack(fault, () => Restart(change.Before));
        }
        screen.Line(withSystemd ? $"Greylist is {(observe ? "observing" : "live")}." : "Now restart 'greylist serve'.");

        string Switched(string text) => observe
            ? SettingsEditor.WithValue(text, PolicySettings.Observe, "true")
            : SettingsEditor.Without(text, PolicySettings.Observe);

        void Restart(byte[]? bytes)
        {
            change.Write(bytes);
            if (withSystemd)
                Systemd.Daemon("restart");
        }
    }

    /// <summary>Whatever the fault, the site must not stay half changed.</summary>
    private void GoBack(Exception fault, Action undo)
    {
        var cause = interrupted.IsCancellationRequested ? "setup was interrupted" : fault.Message;
        screen.Line(new Cell("FAIL", Tone.Bad), $"  {cause}");
        try
        {
            undo();
        }
        catch (Exception second)
        {
            throw new InputException($"{cause}; going back failed too: {second.Message}; run 'greylist setup --undo'");
        }
        throw new InputException($"{cause}; the site is as it was");
    }

    private FileStream Lock()
    {
        const UnixFileMode OpenToAll = (UnixFileMode)0b111_101_101;
        var path = configFile + ".lock";
        try
        {
            if (Path.GetDirectoryName(path) is { } folder && !Directory.Exists(folder))
                File.SetUnixFileMode(Directory.CreateDirectory(folder).FullName, OpenToAll);
            return new FileStream(path, FileMode.OpenOrCreate, FileAccess.Write, FileShare.None, 0, FileOptions.DeleteOnClose);
        }
        catch (UnauthorizedAccessException)
        {
            throw new InputException($"{configFile}: permission denied; run setup as root");
        }
        catch (IOException) when (File.Exists(path))
        {
            throw new InputException($"{path}: another 'greylist setup' is running");
        }
    }
}
