using System.CommandLine;
using System.Runtime.InteropServices;
using Greylist.Configuration;
using Greylist.Runtime;

namespace Greylist.Commands.Setup;

internal sealed class SetupCommand : Subcommand
{
    private readonly Option<string> file = new("--config")
    {
        HelpName = "FILE",
        Description = "The TOML configuration to write to. It is made if it is missing.",
        DefaultValueFactory = _ => SystemConfig,
    };

    private readonly Option<bool> policy =
        Switch("--policy", "Leave port 25 with Postfix, and have it ask Greylist as a policy service.");

    private readonly Option<bool> observe =
        Switch("--observe", "Decide and log, but make nobody wait. Run setup again without it to start.");

    private readonly Option<bool> apply = Switch("--apply", "Make the changes. Without it, they are only shown.");
    private readonly Option<bool> undo = Switch("--undo", "Take the changes back.");

    public SetupCommand() : base(
        "setup",
        "Put Greylist into this host's mail server, or take it out. Alone, it only shows what it would change.",
        "greylist setup --apply")
    {
        foreach (var option in (Option[])[file, policy, observe, apply, undo])
            Add(option);
    }

    public override Task<int> RunAsync(Invocation invocation)
    {
        var given = invocation.CommandLine;
        if (given.GetValue(undo) && given.GetValue(apply))
            throw new UsageException("give either --apply or --undo, but not both");
        if (given.GetValue(file) is not { Length: > 0 } name)
            throw new UsageException("--config needs the name of a file");

        using var interruption = new CancellationTokenSource();
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Interrupt);
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Interrupt);
        using var hangUp = PosixSignalRegistration.Create(PosixSignal.SIGHUP, Interrupt);
        var site = new Site(Path.GetFullPath(name), new Screen(invocation.Output), interruption.Token);
        if (given.GetValue(undo))
            site.Undo();
        else
            site.SetUp(given.GetValue(policy), given.GetValue(observe), given.GetValue(apply));
        return Task.FromResult(0);

        // Ending at once could leave port 25 closed.
        void Interrupt(PosixSignalContext context)
        {
            context.Cancel = true;
            interruption.Cancel();
        }
    }

    private static Option<bool> Switch(string name, string description) => new(name) { Description = description };
}
