using System.Diagnostics;

namespace SpfWalk.Tables;

/// <summary>
/// The file of <c>-o</c> and its state, locked so that runs take turns from reading the state to loading the table.
/// </summary>
internal sealed class TableFile : IDisposable
{
    private static readonly TimeSpan LongestWait = TimeSpan.FromMinutes(10);

    private readonly string path;
    private readonly FileStream turn;

    private TableFile(string path, FileStream turn) => (this.path, this.turn) = (path, turn);

    /// <summary>flock's EWOULDBLOCK.</summary>
    private static int Busy => OperatingSystem.IsLinux() ? 11 : 35;

    /// <summary>The kernel ends the lock with the process, so a run that was killed holds up no other.</summary>
    public static async Task<TableFile> LockAsync(string path, Terminal terminal)
    {
        AtomicFile.CheckReplaceable(path);
        var waited = Stopwatch.StartNew();
        for (var attempt = 0; waited.Elapsed < LongestWait; attempt++)
        {
            try
            {
                return new TableFile(
                    path, new FileStream(path + ".lock", FileMode.OpenOrCreate, FileAccess.Read, FileShare.None));
            }
            catch (IOException error) when (error.HResult == Busy)
            {
                if (attempt == 0)
                    terminal.Note($"waiting for another run to finish with {path}");
                await Task.Delay(TimeSpan.FromMilliseconds(100));
            }
            catch (Exception error) when (error is IOException or UnauthorizedAccessException)
            {
                throw AtomicFile.CannotWrite(path, error);
            }
        }
        throw new InputException($"{path}: another run has kept it locked for {Duration.Format(LongestWait)}");
    }

    /// <summary>
    /// Writes the table and its state, and runs the hook if that is due. Returns whether the addresses changed.
    /// </summary>
    public async Task<bool> ReplaceAsync(Table table, Layout layout, State before, Hook? hook)
    {
        var state = State.Of(table, layout, before.Exec);
        var changed = !File.Exists(path) || (state.Format, state.Name) != (before.Format, before.Name)
            || !table.Merged.Equals(before.Merged);
        // A change made by a run without --exec, as by hand, is loaded by the next run that has it.
        if (changed && (hook is not null || before.Exec != ExecState.Unused))
            state = state with { Exec = ExecState.Due };
        else if (hook is not null && before.Exec == ExecState.Unused)
            state = state with { Exec = ExecState.Done };

        AtomicFile.Replace(path, output => table.Write(output, layout));
        state.Save(path);
        await RunIfDueAsync(state, hook);
        return changed;
    }

    public async Task RunIfDueAsync(State state, Hook? hook)
    {
        if (hook is null || state.Exec != ExecState.Due)
            return;
        if (await hook.RunAsync(path) is { } failure)
            throw new InputException($"--exec {Text.Quote(hook.Command)} {failure}; it will be tried again at the next run");
        (state with { Exec = ExecState.Done }).Save(path);
    }

    public void Dispose() => turn.Dispose();
}
