using Greylist.Commands.Setup.Changes;
using Greylist.Configuration;
using Greylist.Proxy.Relay;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>Gives port 25 to Greylist. Postfix's service only gets another address, and so keeps all its options.</summary>
internal sealed class BackendMove(Plan plan, SettingsEditor settings, Draft masterCf, Port25 port25)
{
    private const string ProxyProtocol = "smtpd_upstream_proxy_protocol";
    private const string Xclient = "smtpd_authorized_xclient_hosts";

    private readonly Postconf smtpd = port25.Settings;

    /// <summary>Returns the backend's address.</summary>
    public string Run()
    {
        var services = Service.Read(masterCf.Text);
        var backend = ChooseBackend(services);
        var earlier = services.Find(service => service.Type == "inet" && service.Name == $"{backend}");
        if (earlier is null ? Ports.IsTaken(backend) : !earlier.Options.Any(option => option.Name is ProxyProtocol or Xclient))
            plan.Obstacle($"The backend {backend} is in use for something else. Change the key backend, or take it out.");
        if (port25.HasPostscreen && services.Count(service => service.Command == "postscreen") > port25.Listeners.Count)
            plan.Obstacle("postscreen serves another address too, and still needs its smtpd service. Turn it off there.");
        if (smtpd.Is("smtpd_tls_wrappermode", "yes"))
            plan.Obstacle("Port 25 has smtpd_tls_wrappermode, and Greylist speaks only STARTTLS. Use --policy.");

        Listen();
        Move(services, backend, earlier);
        settings.Offer(BackendSettings.Backend, SettingsEditor.List([$"{backend}"]), "Clients that pass are handed to Postfix.");
        var limit = port25.Smtpd.ProcessLimit == "-" ? smtpd["default_process_limit"] : port25.Smtpd.ProcessLimit;
        if (Text.TryParseDecimal(limit, 499, out var processes) && processes > 0)
            settings.Offer(BackendSettings.MaxConnections, $"{processes}", "Postfix serves no more clients than this at once.");

        if (!port25.Endpoints.All(endpoint => Ports.IsLoopback(endpoint.Address)))
        {
            plan.Note("Postfix's stress mode does not survive the move: Postfix never uses it for a service on loopback. "
                + "Greylist holds the unknown clients, but those that pass get normal time limits even when Postfix is full.");
        }
        if (smtpd.Is("smtpd_sasl_auth_enable", "yes") || smtpd["relay_clientcerts"] != "")
            plan.Note("Programs that log in on port 25 will wait. Move them to port 587, or list them in nospamd.local.");
        return $"{backend}";
    }

    private Endpoint ChooseBackend(List<Service> services)
    {
        var loopback = Address.Parse(smtpd.Is("inet_protocols", "ipv6") ? "::1" : "127.0.0.1");
        if (settings.Get(BackendSettings.Backend) is not [var chosen, ..])
            return Ports.FirstFree(new Endpoint(loopback, 2525), services.Select(service => service.Port));
        if (!Address.TryParse(chosen.Host, out var address) || !Ports.IsLoopback(address) || chosen.Port == 25)
            plan.Obstacle($"The key backend is {chosen}. Make it a loopback address with a free port, or take it out.");
        return new Endpoint(address, chosen.Port);
    }

    private void Listen()
    {
        const string Reason = "Greylist listens where Postfix did.";
        var endpoints = port25.Endpoints.Select(endpoint => $"{endpoint}");
        var own = settings.Get(ListenSettings.Listen);
        if (settings.Has(ListenSettings.ListenAddress) || settings.Has(ListenSettings.Port))
            plan.Obstacle("The configuration has the key address or port. Take them out, so that setup can set listen.");
        else if (own.SequenceEqual(ListenSettings.Listen.Read(null)))
            settings.Set(ListenSettings.Listen, SettingsEditor.List(endpoints), Reason);
        else if (own.All(endpoint => endpoint.Port != 25))
            settings.Add(ListenSettings.Listen, endpoints, Reason);
        else if (port25.Endpoints.Where(endpoint => !Ports.Covers(own, endpoint)).ToList() is [var lost, ..])
            plan.Obstacle($"The key listen leaves out {lost}, where Postfix takes mail. Add it, or take the key out.");
    }

    /// <summary>The options with which Postfix learns each client's address from us.</summary>
    private List<string> Identity(Endpoint backend)
    {
        var balanced = port25.HasPostscreen
            ? smtpd.For(port25.Listeners[0])["postscreen_upstream_proxy_protocol"] != ""
            : smtpd[ProxyProtocol] != "";
        if (balanced && !settings.Has(ListenSettings.AcceptProxyFrom))
            plan.Obstacle("Port 25 expects a load balancer's PROXY header. Name the balancer in the key accept-proxy-from.");

        var identity = settings.Get(BackendSettings.Identity);
        if (identity == BackendIdentity.None)
            plan.Obstacle("With backend-identity = \"none\", Postfix would take every client for this host. Take that key out.");
        if (identity == BackendIdentity.Xclient)
            return [$"{Xclient}={(backend.Address.IsV6 ? $"[{backend.Address}]" : backend.Address)}", $"{ProxyProtocol}="];
        if (!smtpd.IsAtLeast(3, 5))
            settings.Offer(BackendSettings.Identity, "\"proxy-v1\"", "Postfix before 3.5 knows only this version of PROXY.");
        return [$"{ProxyProtocol}=haproxy"];
    }

    /// <param name="earlier">A backend that somebody began by hand. It may lack the options of port 25.</param>
    private void Move(List<Service> services, Endpoint backend, Service? earlier)
    {
        var (text, newLine) = (masterCf.Text, masterCf.NewLine);
        // Other edits may have shifted the file since port 25 was found.
        var old = services.Last(service => (service.Name, service.Type) == (port25.Smtpd.Name, port25.Smtpd.Type));
        var original = text[old.Entry.Start..old.Entry.End];
        var moved = $"{backend} inet  n" + text[old.Fields[2].End..old.Entry.End]
            + string.Concat(Identity(backend).Select(option => $"{newLine}  -o {option}"));
        masterCf.Trial = masterCf.WithLines(moved);

        foreach (var service in Enumerable.Reverse(services))
        {
            if (service == old)
            {
                var firstLine = original.Split('\n')[0].TrimEnd();
                text = service.Entry.Replace(
                    text, $"# Greylist has port 25. 'greylist setup --undo' gives it back.{newLine}#{firstLine}{newLine}{moved}");
            }
            else if (service == earlier || (service.Type == "inet" && port25.Listeners.Any(each => each.Name == service.Name)))
            {
                text = service.Entry.Replace(text, "#" + text[service.Entry.Start..service.Entry.End].Replace("\n", "\n#"));
            }
        }
        masterCf.Change(
            text,
            (port25.HasPostscreen ? "Greylist takes postscreen's place. " : "")
                + "Postfix moves to loopback with all its options, and learns each client's address from Greylist.");
    }
}
