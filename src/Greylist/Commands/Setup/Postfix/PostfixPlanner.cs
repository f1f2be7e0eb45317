using Greylist.Commands.Setup.Changes;
using Greylist.Configuration;
using Greylist.Runtime;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>Reads a Postfix site, and fills the plan with what it takes to greylist there.</summary>
internal sealed class PostfixPlanner(Plan plan, Postconf postfix, string configFile, bool policy, bool observe)
{
    private readonly SettingsEditor settings = new(plan.Open(configFile, isOurs: true));

    /// <summary>The changes to make, or null if the plan has an obstacle.</summary>
    public UndoRecord? Run()
    {
        var mainCf = plan.Open(Path.Combine(postfix.Folder, "main.cf"), isOurs: false);
        var masterCf = plan.Open(Path.Combine(postfix.Folder, "master.cf"), isOurs: false);
        plan.Found("Postfix", $"{postfix["mail_version"]}, in {postfix.Folder}");
        if (Port25.Find(postfix, Service.Read(masterCf.Text), plan) is not { } port25)
            return null;
        Describe(port25);
        if (settings.Get(FirewallSettings.Kind) != FirewallKind.None)
            plan.Obstacle("The configuration has the key firewall, and setup does not write firewall rules. Take the key out.");

        string meeting;
        var call = policy ? new PolicyCall(plan, settings, mainCf, masterCf, port25) : null;
        var postgrey = new Postgrey(plan, settings, port25.Settings).Run(mainCf, masterCf, call?.Restriction);
        if (call is not null)
        {
            call.Run();
            meeting = call.Address["inet:".Length..];
        }
        else
        {
            meeting = new BackendMove(plan, settings, masterCf, port25).Run();
            new Certificates(plan, settings, port25.Settings).Run();
            if (port25.HasPostscreen)
                new Postscreen(plan, settings, postfix.For(port25.Listeners[0])).Run();
        }
        new MyNetworks(plan, settings).Run(port25.Settings);
        WriteGoodSettings(port25.Settings["myhostname"]);
        if (observe && (postgrey is not null || (port25.HasPostscreen && !policy)))
            plan.Note("While Greylist observes, it stops nobody, not even those whom postscreen or postgrey would have stopped.");

        return plan.IsBlocked ? null : new UndoRecord
        {
            Format = UndoRecord.CurrentFormat,
            Finished = false,
            Policy = policy,
            Observe = observe && !settings.Get(PolicySettings.Observe),
            PostfixFolder = postfix.Folder,
            Meeting = meeting,
            Port25 = [.. port25.Endpoints.Select(endpoint => $"{endpoint}")],
            Postgrey = postgrey is { IsRunning: true } ? postgrey.Line : null,
            DaemonWasEnabled = false,
            DaemonWasRunning = false,
            Files = [.. plan.Changed.Select(draft => draft.ToChange())],
        };
    }

    private void Describe(Port25 port25)
    {
        plan.Found("Port 25", $"{port25.Listeners[0].Command} on {string.Join(", ", port25.Endpoints)}");
        foreach (var name in port25.Smtpd.Options.Select(option => option.Name).Distinct())
            plan.Found("Option", $"{name} = {port25.Settings[name]}");
        plan.Found("Host name", port25.Settings["myhostname"]);
    }

    private void WriteGoodSettings(string hostname)
    {
        const string FewWait = "Mail from servers that look real, and from domains that have proved themselves, does not wait.";
        if (DomainName.TryParse(hostname, out _))
            settings.Offer(ListenSettings.Hostname, SettingsEditor.Quote(hostname), "Greylist goes by Postfix's name.");
        settings.Offer(PolicySettings.Selective, "true", FewWait);
        settings.Offer(PolicySettings.LearnDomains, "true", FewWait);
        if (!settings.Has(PolicySettings.SpamdTimings))
            settings.Offer(PolicySettings.PassTime, "\"1m\"", "Many real senders retry in less than five minutes.");
        if (!File.Exists(configFile))
        {
            const string AsPackaged = "The daemon keeps its state and drops its rights as the packaged one does.";
            settings.Set(StoreSettings.Database, "\"/var/lib/greylist/greylist.db\"", AsPackaged);
            if (Account.Find("_greylist") is { } account)
                settings.Set(ProcessSettings.User, SettingsEditor.Quote(account.Name), AsPackaged);
        }
        if (observe)
            settings.Set(PolicySettings.Observe, "true", "Greylist decides and logs, but nobody waits yet.");
        else if (settings.Get(PolicySettings.Observe))
            plan.Note("The configuration has observe = true, so nobody waits until you take that out.");
    }
}
