namespace Greylist.Commands;

internal sealed class ReportCommand() : Subcommand("report", "Not available yet.", "greylist report")
{
    public override Task<int> RunAsync(Invocation invocation) => throw new InputException("report is not available yet");
}
