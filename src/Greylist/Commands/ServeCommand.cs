using System.Runtime.InteropServices;
using Greylist.Configuration;
using Greylist.Daemon;
using Greylist.Runtime.Logging;
using Microsoft.Extensions.Hosting.Systemd;
using Microsoft.Extensions.Logging;

namespace Greylist.Commands;

internal sealed class ServeCommand() : Subcommand(
    "serve",
    "Run the daemon: tarpit, greylist, and pass good clients to the mail server.",
    "greylist serve --listen '[::]:25' --backend 127.0.0.1:2525 --nospamd /etc/greylist/nospamd",
    AllSettings.Each)
{
    protected override bool FindsSystemConfig => false;

    public override Task<int> RunAsync(Invocation invocation)
    {
        var least = invocation.Config.Get(ProcessSettings.Debug) ? LogLevel.Debug : LogLevel.Information;
        var systemd = new SystemdNotifier();
        using var log = new DaemonLogger(Console.OpenStandardError(), invocation.Time, least, forJournal: LogsToJournal(systemd));
        if (Environment.IsPrivilegedProcess && invocation.Config.Get(ProcessSettings.User) is null)
            log.Info("running as root; give --user to drop that once the ports are bound");
        var daemon = new MailDaemon(invocation.Config, invocation.Time, log);
        daemon.Ready += () => systemd.Notify(ServiceState.Ready);

        using var terminate = Handle(PosixSignal.SIGTERM, Stop);
        using var interrupt = Handle(PosixSignal.SIGINT, Stop);
        using var hangUp = Handle(PosixSignal.SIGHUP, daemon.Reload);
        daemon.Run();
        return Task.FromResult(0);

        void Stop()
        {
            systemd.Notify(ServiceState.Stopping);
            daemon.Stop();
        }
    }

    private static bool LogsToJournal(SystemdNotifier systemd) =>
        systemd.IsEnabled && Environment.GetEnvironmentVariable("JOURNAL_STREAM") is not null;

    private static PosixSignalRegistration Handle(PosixSignal signal, Action action) =>
        PosixSignalRegistration.Create(signal, context =>
        {
            context.Cancel = true;
            action();
        });
}
