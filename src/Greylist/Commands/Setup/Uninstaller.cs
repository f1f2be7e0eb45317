using Greylist.Commands.Setup.Changes;
using Greylist.Commands.Setup.Postfix;
using Greylist.Runtime;

namespace Greylist.Commands.Setup;

/// <summary>Takes back all that setup did, or as much as it got to. The record goes last, so this can run again.</summary>
internal sealed class Uninstaller(UndoRecord record, string configFile, Screen screen)
{
    private readonly Systemd systemd = new(record.PostfixFolder);

    public void Run(bool withSystemd)
    {
        // All is decided before anything is written, so that a refusal changes nothing.
        var steps = record.Files.Select(Decide).ToList();
        // Our own files name one another, so they are restored together or not at all.
        var keepsOurs = steps.Exists(step => step.File.Path == configFile && step.IsStuck);
        foreach (var (file, bytes, isEdited, isStuck) in steps)
        {
            if (isStuck || (keepsOurs && file.IsOurs))
            {
                screen.Line(new Cell("warn", Tone.Notice), $"  left {file.Path} as it is, so that no later edit is lost");
                continue;
            }
            file.Write(bytes);
            Done(isEdited ? $"took setup's lines out of {file.Path}, and kept your later edits"
                : bytes is null ? $"removed {file.Path}" : $"restored {file.Path}");
        }
        if (record.Postgrey is not null && !PostgreyCommand.All().Exists(each => each.IsRunning))
            LeaveOut(new PostgreyCommand(record.Postgrey, IsRunning: false));
        if (withSystemd)
            RestoreServices(keepsOurs);
        File.Delete(UndoRecord.PathFor(configFile));
    }

    private (FileChange File, byte[]? Bytes, bool IsEdited, bool IsStuck) Decide(FileChange file)
    {
        var current = Draft.Bytes(file.Path);
        if (!file.IsEdited(current))
            return (file, file.Before, IsEdited: false, IsStuck: false);
        var reverted = current is null ? null : file.Revert(current);
        if (!file.IsOurs && (reverted is null ? NeedsUs(current) : NeedsUs(reverted) && !NeedsUs(file.Before)))
        {
            var byHand = record.Policy ? "take those calls out" : "rename that service to 'smtp' and take out its PROXY option";
            throw new InputException(
                $"{file.Path}: the lines for {record.Meeting} were edited after setup, and --undo would throw those edits away, "
                + $"so nothing was changed; {byHand} by hand, and run 'greylist setup --undo' again before you reload Postfix");
        }
        return (file, reverted, IsEdited: true, IsStuck: reverted is null);
    }

    private bool NeedsUs(byte[]? postfixFile) => PostfixSyntax.Mentions(postfixFile, record.Meeting);

    /// <summary>Postfix would defer all mail for a policy service that is gone.</summary>
    private void LeaveOut(PostgreyCommand postgrey)
    {
        var drafts = Array.ConvertAll(
            ["main.cf", "master.cf"], name => new Draft($"{record.PostfixFolder}/{name}", isOurs: false));
        new PostgreyCalls(Postconf.Read(record.PostfixFolder), address => postgrey.ListensAt(address) ? postgrey : null)
            .Remove(drafts[0], drafts[1], replacement: null);
        foreach (var change in drafts.Where(draft => draft.Edits.Count > 0).Select(draft => draft.ToChange()))
        {
            change.Write(change.After);
            screen.Line(new Cell("warn", Tone.Notice), $"  postgrey does not run any more, so {change.Path} does not call it");
        }
    }

    /// <param name="keepsOurs">The configuration still claims port 25, so the daemon must stay off.</param>
    private void RestoreServices(bool keepsOurs)
    {
        // Postfix's master ends if it finds a port taken, so the daemon lets go first.
        Systemd.Daemon("stop");
        if (keepsOurs || !record.DaemonWasEnabled)
            Systemd.Daemon("disable");
        // Postfix ran when setup began. If it has stopped since then, that was the operator's choice.
        if (systemd.PostfixIsRunning || !record.Finished)
        {
            var port25 = record.Port25.Select(text => Endpoint.Parse(text)).ToList();
            if (systemd.PostfixIsRunning)
                systemd.ReloadPostfix();
            else
                systemd.StartPostfix();
            Done(Ports.Await(() => port25.Exists(Ports.IsTaken)) && systemd.PostfixIsRunning
                ? "Postfix has port 25"
                : throw new IOException("Postfix did not open port 25; its log says why"));
        }
        if (record.DaemonWasRunning && !keepsOurs)
            Systemd.Daemon("start");
    }

    private void Done(string step) => screen.Line(new Cell("ok  ", Tone.Good), $"  {step}");
}
