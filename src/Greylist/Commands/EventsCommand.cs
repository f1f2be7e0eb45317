namespace Greylist.Commands;

internal sealed class EventsCommand() : Subcommand("events", "Not available yet.", "greylist events")
{
    public override Task<int> RunAsync(Invocation invocation) => throw new InputException("events is not available yet");
}
