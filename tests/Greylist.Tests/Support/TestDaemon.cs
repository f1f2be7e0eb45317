using Greylist.Commands;
using Greylist.Daemon;
using Microsoft.Extensions.Time.Testing;

namespace Greylist.Tests.Support;

/// <summary>The whole daemon in this process, on real sockets and SQLite, with a clock that the test moves.</summary>
internal sealed class TestDaemon : Mx, IAsyncDisposable
{
    public static readonly TimeSpan PassTime = TimeSpan.FromMinutes(5);

    private readonly Scratch scratch = new();
    private Task running;

    public FakeTimeProvider Time { get; init; } = new(new DateTimeOffset(2026, 3, 1, 12, 0, 0, TimeSpan.Zero));

    public MemoryLog Log { get; } = new();

    public string Database { get => field ?? scratch["greylist.db"]; init; }

    public MailDaemon Daemon { get; private set; }

    /// <summary>
    /// In the flags, <c>{port}</c> stands for <see cref="Mx.Port"/>. A daemon that refuses to start throws its reason.
    /// </summary>
    public static Task<TestDaemon> Start(params string[] flags) => new TestDaemon().Run(flags);

    public static Task<TestDaemon> Start(MockBackend backend, params string[] flags) =>
        Start(["--backend", backend.Endpoint, .. flags]);

    public async Task<TestDaemon> Run(params string[] flags)
    {
        try
        {
            var commandLine = Cli.Parse(Arguments(Database, flags));
            Assert.Empty(commandLine.Errors);
            Daemon = new MailDaemon(((Subcommand)commandLine.CommandResult.Command).ReadConfig(commandLine), Time, Log);
            var ready = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
            Daemon.Ready += ready.SetResult;
            running = Task.Factory.StartNew(
                Daemon.Run, TaskCreationOptions.LongRunning | TaskCreationOptions.RunContinuationsAsynchronously);
            await await Task.WhenAny(ready.Task, running).WaitAsync(Wait.Limit);
            return this;
        }
        catch
        {
            scratch.Dispose();
            throw;
        }
    }

    /// <summary>Runs another subcommand on this daemon's database and clock.</summary>
    public async Task<Outcome> Command(params string[] arguments)
    {
        var (output, error) = (new StringWriter(), new StringWriter());
        var exitCode = await Cli.RunAsync([.. arguments, "--db", Database], output, error, Time);
        return new Outcome(exitCode, output.ToString(), error.ToString());
    }

    /// <summary>Makes a first attempt, and moves the clock to when its retry will pass.</summary>
    public async Task Ripen(string client, string from = Sender.From, string to = Sender.To)
    {
        Assert.Equal(Sender.Greylisted, await Attempt(client, from, to));
        Time.Advance(PassTime);
    }

    /// <summary>Moves the clock on by steps, giving the daemon a tick for each, until the task has finished.</summary>
    public async Task<T> AdvanceUntil<T>(Task<T> task, TimeSpan step)
    {
        await AdvanceUntil((Task)task, step);
        return await task;
    }

    public async Task AdvanceUntil(Task task, TimeSpan step)
    {
        await Wait.Until(async () =>
        {
            if (await Task.WhenAny(task, Task.Delay(100)) != task)
                Time.Advance(step);
            return task.IsCompleted;
        }, Log.ToString);
        await task;
    }

    public async Task Stop()
    {
        Daemon.Stop();
        await AdvanceUntil(running, TimeSpan.FromSeconds(30));
    }

    public async ValueTask DisposeAsync()
    {
        await Stop();
        scratch.Dispose();
        Assert.True(Log.Count("internal error") == 0, Log.ToString());
    }
}
