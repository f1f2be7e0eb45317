using Greylist.Commands;

namespace Greylist.Tests.Monitoring.Checks;

internal static class CommandRun
{
    /// <summary>Runs a subcommand in this process.</summary>
    public static async Task<Outcome> At(TimeProvider time, params string[] arguments)
    {
        var (output, error) = (new StringWriter(), new StringWriter());
        return new Outcome(
            await Cli.RunAsync(arguments, output, error, time).WaitAsync(Wait.Limit), output.ToString(), error.ToString());
    }
}
